"""What python-can's drivers are given. PCAN's runs as it is, on a stand-in for the maker's library."""

import time
from unittest.mock import Mock

import can
import pytest
from can.interfaces.pcan import basic, pcan
from can.interfaces.virtual import VirtualBus

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.buses.drivers import settings_for
from canvhal.gateway.frames.buses.opening import named_bus
from canvhal.gateway.profile.compiler import compile_profile
from canvhal.gateway.transmit.adapter import AdapterOutlet
from tests.support.buses import described, opened

FD = {"fd": True, "data_bitrate": 2000000}


def options(driver, **settings):
    return settings_for(described(driver, **settings), may_send=False).options


@pytest.fixture
def library(monkeypatch):
    library = Mock(listen_only=(basic.PCAN_ERROR_OK, basic.PCAN_PARAMETER_ON))
    for call in (library.SetValue, library.Initialize, library.InitializeFD):
        call.return_value = basic.PCAN_ERROR_OK
    library.GetValue = lambda _, key: library.listen_only if key == basic.PCAN_LISTEN_ONLY else (0, b"4.9.0")
    monkeypatch.setattr(pcan, "PCANBasic", lambda: library)
    monkeypatch.setattr(pcan.PcanBus, "recv", lambda *_: time.sleep(0.001))
    return library


def test_pcan_gets_its_fd_timing(library):
    with opened(described("pcan", "PCAN_USBBUS1", **FD | {"data_sample_point": 0.75})) as live:
        assert (live.problem, live.health()["listen_only"], live.cautions) == ("", True, [])
    pairs = (each.split("=") for each in library.InitializeFD.call_args.args[1].decode().split(", "))
    given = {key: int(value) for key, value in pairs}
    for phase, bitrate, point in (("nom", 500000, 0.8), ("data", 2000000, 0.75)):
        quanta = 1 + given[f"{phase}_tseg1"] + given[f"{phase}_tseg2"]
        assert given["f_clock"] / given[f"{phase}_brp"] / quanta == bitrate
        assert (1 + given[f"{phase}_tseg1"]) / quanta == point


def test_pcan_sends_a_whole_fd_frame(library):
    library.WriteFD.return_value = basic.PCAN_ERROR_OK
    with opened(described("pcan", "PCAN_USBBUS1", **FD), may_send=True) as live:
        AdapterOutlet(live).put(0x123, bytes(range(64)), False, True)
    frame = library.WriteFD.call_args.args[1]
    assert (frame.ID, frame.DLC, bytes(frame.DATA)) == (0x123, 15, bytes(range(64)))


@pytest.mark.parametrize(
    ("driver", "cause"),
    [("vector", "classic"), ("ixxat", "classic"), ("gs_usb", "no CAN FD"), ("socketcand", "no CAN FD")],
)
@pytest.mark.parametrize(("size", "is_marked"), [(8, True), (64, False)])
def test_a_classic_adapter_is_given_no_fd_frame(monkeypatch, driver, cause, size, is_marked):
    monkeypatch.setattr(can, "Bus", lambda *_, **__: VirtualBus("classic"))
    with VirtualBus("classic") as wires, opened(described(driver), may_send=True) as live:
        with pytest.raises(OSError, match=cause):
            AdapterOutlet(live).put(0x123, bytes(size), False, is_marked)
        AdapterOutlet(live).put(0x124, bytes(8), False, False)
        assert wires.recv(30).arbitration_id == 0x124


def test_the_gateway_says_once_why_it_sends_no_fd_frame(library, caplog):
    with opened(described("pcan", "PCAN_USBBUS1"), may_send=True) as live:
        outlet = AdapterOutlet(live)
        for _ in range(2):
            with pytest.raises(OSError):
                outlet.put(0x123, bytes(12), False, True)
    assert caplog.text.count("no data bitrate is given") == 1
    assert not library.Write.called


def test_a_named_bus_warns_of_a_missed_sample_point():
    (caution,) = settings_for(named_bus("pcan:PCAN_USBBUS1", 500000, 8000000), may_send=False).cautions
    assert "a sample point of 0.8" in caution


@pytest.mark.parametrize("bitrate", [33333, 83333, 200000, 250000])
def test_pcan_does_not_turn_a_bitrate_into_500k(library, bitrate):
    with opened(described("pcan", "PCAN_USBBUS1", bitrate=bitrate)):
        registers = library.Initialize.call_args.args[1].value.to_bytes(2)
    assert can.BitTiming.from_registers(8_000_000, *registers).bitrate == pytest.approx(bitrate, rel=0.001)


def test_a_pcan_that_is_not_silent_is_closed_for_good(library):
    library.listen_only = basic.PCAN_ERROR_OK, basic.PCAN_PARAMETER_OFF
    with opened(described("pcan", "PCAN_USBBUS1")) as live:
        live._thread.join(30)
        assert "refuses listen-only" in live.problem
        assert library.Initialize.call_count == library.Uninitialize.call_count == 1
    with opened(described("pcan", "PCAN_USBBUS1", options={"state": "ACTIVE"})) as live:
        assert (live.problem, live.health()["listen_only"]) == ("", False)


def test_a_pcan_that_cannot_be_asked_is_in_doubt(library):
    library.listen_only = basic.PCAN_ERROR_ILLPARAMTYPE, 0
    with opened(described("pcan", "PCAN_USBBUS1")) as live:
        assert (live.problem, live.health()["listen_only"]) == ("", None)
        assert "does not confirm" in live.cautions[0]


@pytest.mark.parametrize(("permission", "is_silent"), [(4, True), (0, None)])
def test_vector_is_silent_only_with_init_access(monkeypatch, permission, is_silent):
    device = VirtualBus("vector")
    device.mask, device.permission_mask = 4, permission
    monkeypatch.setattr(can, "Bus", lambda *_, **__: device)
    with opened(described("vector")) as live:
        assert (live.health()["listen_only"], "init access" in str(live.cautions)) == (is_silent, not is_silent)


@pytest.mark.parametrize(("driver", "clock"), [("kvaser", 80), ("vector", 80), ("nixnet", 40)])
def test_fd_timing_is_for_the_drivers_clock(driver, clock):
    timing = options(driver, **FD)["timing"]
    assert (timing.f_clock, timing.nom_bitrate, timing.data_bitrate) == (clock * 10**6, 500000, 2000000)
    assert (timing.nom_sample_point, timing.data_sample_point) == (80, 80)


def test_ixxat_gets_segments_like_its_presets():
    given = options("ixxat", **FD)
    # From python-can's ixxat/constants.py, which can be imported only on Windows.
    for phase, preset in (("abr", [6400, 1600, 1600]), ("dbr", [1600, 400, 400])):
        assert [given[f"{key}_{phase}"] for key in ("tseg1", "tseg2", "sjw")] == preset


def test_the_users_options_win():
    assert "timing" not in options("vector", options={"tseg1_abr": 63}, **FD)
    assert "timing" not in options("pcan", options={"f_clock_mhz": 40}, **FD)
    assert options("kvaser", options={"data_bitrate": 4000000}, **FD)["timing"].data_bitrate == 4000000


def test_what_a_driver_cannot_do_is_said_or_refused():
    settings = settings_for(described("gs_usb", sample_point=0.75), may_send=False)
    assert settings.channel == 0
    assert ("no listen-only mode" in settings.cautions[0], "0.875" in settings.cautions[1]) == (True, True)
    assert "only classic frames" in settings_for(described("systec", **FD), may_send=False).cautions[0]
    with pytest.raises(CanvhalError, match="would destroy"):
        options("gs_usb", **FD)
    with pytest.raises(CanvhalError, match="no bit timing for 777777"):
        options("pcan", bitrate=777777)


@pytest.mark.parametrize(
    ("keys", "points", "is_doubted"),
    [
        ("", (None, None), False),
        ("sample_point = 0.75", (0.75, None), False),
        ("data_bitrate = 2000000\ndata_sample_point = 0.7", (0.8, 0.7), False),
        ("data_bitrate = 250000", (0.8, 0.8), True),
    ],
)
def test_a_profiles_sample_points(tmp_path, keys, points, is_doubted):
    (tmp_path / "car.toml").write_text(
        f"format = 1\n[bus.a]\nbitrate = 500000\n{keys}\n[property.INFO_MAKE]\nvalue = \"'A'\""
    )
    plan = compile_profile(tmp_path / "car.toml").plan
    assert (plan["buses"][0]["sample_point"], plan["buses"][0]["data_sample_point"]) == points
    assert ("below `bitrate`" in str(plan["remarks"])) == is_doubted
