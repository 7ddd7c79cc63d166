"""slcan adapters, against models of their firmware."""

import logging
import os
from contextlib import contextmanager

import pytest

from canvhal.gateway import system
from canvhal.gateway.frames.buses.opening import on_interface
from canvhal.gateway.frames.buses.slcan import Slcan
from tests.support.buses import described, opened
from tests.support.cars import Car
from tests.support.live import DBC, DRIVE, PROFILE, Watcher
from tests.support.slcan import Lawicel, mended_canable, stock_canable
from tests.support.tools import canvhal_running, wait_until


@contextmanager
def on(adapter, suffix="", may_send=False, **settings):
    bus = described("slcan", options={"sleep_after_open": 0}, **settings)
    with adapter, opened(on_interface(bus, f"slcan:{adapter.path}{suffix}"), may_send) as live:
        yield live


@pytest.mark.parametrize(("model", "is_known"), [(Lawicel, True), (mended_canable, None)])
def test_it_opens_silently_and_says_what_is_known(model, is_known):
    with on(adapter := model(), bitrate=250000) as live:
        wait_until(lambda: live.heard_ns)
        assert (adapter.openings, adapter.kilobits) == (["silent"], 250)
        assert (live.health()["listen_only"], bool(live.cautions)) == (is_known, not is_known)


@pytest.mark.parametrize(
    ("model", "settings", "cause"),
    [
        (stock_canable, {}, "cannot listen silently"),
        (lambda: stock_canable("canable-fw.git"), {}, "cannot listen silently"),
        (lambda: stock_canable("canable-fw.git"), {"may_send": True, "fd": True}, "no CAN FD"),
        (lambda: stock_canable("canable-fw.git"), {"may_send": True, "bitrate": 83300}, "83300"),
        (lambda: Lawicel(has_listen_only=False), {}, "refuses to listen silently"),
        (Lawicel, {"bitrate": 750000}, "800000"),
        (Lawicel, {"bitrate": 83300}, "refuses its bitrate"),
        (Lawicel, {"bitrate": 33333}, "cannot be set to 33333"),
        (Lawicel, {"may_send": True, "fd": True, "data_bitrate": 2000000}, "refuses its data bitrate"),
    ],
)
def test_what_would_disturb_the_bus_stays_closed(model, settings, cause):
    with on(adapter := model(), **settings) as live:
        assert cause in live.problem
    assert adapter.openings == []


def test_a_silent_adapter_without_fd_says_what_it_misses():
    with on(Lawicel(), fd=True, data_bitrate=2000000) as live:
        assert "the adapter refuses its data bitrate (Y2), so only classic frames come" in live.cautions


def test_a_stock_canable_opens_once_the_user_lets_it_acknowledge():
    with on(adapter := stock_canable(), "?listen_only=false", fd=True, data_bitrate=5000000) as live:
        wait_until(lambda: live.heard_ns)
        assert (adapter.openings, adapter.kilobits, adapter.data_megabits) == (["normal"], 500, 5)
        assert live.health()["listen_only"] is False
        assert "acknowledges frames" in live.cautions[0]


@pytest.mark.parametrize("model", [Lawicel, mended_canable])
def test_an_adapter_that_was_left_open_and_silent_can_send(model):
    adapter = model()
    adapter.mode, adapter.wants_silence = "silent", True
    with on(adapter, may_send=True):
        assert wait_until(lambda: adapter.openings) == ["normal"]


def test_half_a_line_from_an_earlier_program_does_not_keep_it_acknowledging():
    adapter = mended_canable()
    adapter.mode, adapter._unread = "normal", b"t12"
    with on(adapter, bitrate=250000) as live:
        wait_until(lambda: live.heard_ns and adapter.openings)
        assert (adapter.mode, adapter.kilobits) == ("silent", 250)


@pytest.mark.parametrize("after", ["", "z\r", "t10\r", "t10"])
def test_the_loop_is_woken_whatever_follows_the_last_frame(after):
    bus = described("slcan", options={"sleep_after_open": 0})
    with Lawicel(frame=None) as adapter, opened(bus | {"interface": adapter.path}) as live:
        os.write(adapter._near, f"t100101\rt100102\r{after}".encode())
        assert system.wait_for([live._sink.bell.descriptor], [], 30)


def test_receiving_is_said_only_after_a_frame(caplog):
    caplog.set_level(logging.INFO, "canvhal")
    with on(adapter := Lawicel(frame=None)):
        wait_until(lambda: "open; waiting for frames" in caplog.text)
        assert "receiving" not in caplog.text.replace("test_receiving", "")
        adapter.frame = "t1230"
        wait_until(lambda: f"{adapter.path}: receiving" in caplog.text)


@pytest.mark.parametrize(
    ("lines", "payloads", "lost"),
    [
        pytest.param("t10010A z \a Z T0000010010B r1008", ["0a", "0b", ""], 0, id="answers between frames"),
        pytest.param(f"d1009{'11' * 12} B000001009{'22' * 12}", ["11" * 12, "22" * 12], 0, id="FD"),
        pytest.param("t10020A0B t1002FFEEDD t1002FF t1002Ft10020102 t10020C0D", ["0a0b", "0c0d"], 3, id="joined"),
        pytest.param("t10010AEA5F t10010B0000 t1001FF t10010C0001", ["0b", "0c"], 2, id="with times"),
    ],
)
def test_none_means_empty_and_only_whole_lines_are_frames(lines, payloads, lost):
    losses = []
    with Slcan("loop://", lambda: losses.append(1), sleep_after_open=0) as device:
        device.serialPortOrig.write(lines.replace(" ", "\r").encode() + b"\r")
        assert [each.data.hex() for each in iter(lambda: device.recv(0), None)] == payloads
    assert len(losses) == lost


@pytest.mark.slow
def test_run_with_each_firmware(short_tmp):
    profile = Car(short_tmp, DBC, PROFILE).profile
    with mended_canable() as mended, Lawicel(frame="t10080700000000000000") as lawicel, stock_canable() as stock:
        keys = 'driver = "slcan"\nbitrate = 500000\noptions.sleep_after_open = 0\ninterface = '
        text = profile.read_text().replace('"car.dbc"', f'"car.dbc"\n{keys}"{mended.path}"')
        profile.write_text(f'{text}\n[bus.second]\n{keys}"{lawicel.path}"\n[bus.third]\n{keys}"{stock.path}"')
        link = short_tmp / "link"
        with canvhal_running("run", "-p", profile, "--serve", f"unix:{link}") as process, Watcher(link) as watcher:
            watcher.await_value("GEAR_SELECTION", DRIVE)
            wait_until(lambda: watcher.statistics()["buses"][1]["frames"])
            wait_until(lambda: "stock slcan firmware" in watcher.statistics()["buses"][2]["problem"])
            assert [bus["listen_only"] for bus in watcher.statistics()["buses"]] == [None, True, None]
            process.terminate()
            said = process.stderr.read()
    assert [each.openings for each in (mended, lawicel, stock)] == [["silent"], ["silent"], []]
    assert [f"{each.path}: receiving" in said for each in (mended, lawicel, stock)] == [True, True, False]
