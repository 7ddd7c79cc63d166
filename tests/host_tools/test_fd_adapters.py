"""CAN FD through python-can's adapters, which is all that a laptop without SocketCAN has."""

import can
import pytest

from tests.support.cars import Car
from tests.support.live import DBC, PROFILE, gateway_on_socket_pair
from tests.support.slcan import Lawicel, mended_canable, stock_canable
from tests.support.tools import canvhal, canvhal_running, wait_until

DATA = bytes(range(12))
# As a CANable writes it: b for a switched bitrate, and the length code 9 for 12 bytes.
LINE = f"b1239{DATA.hex().upper()}"
RATES = "--bitrate", 500000, "--data-bitrate", 5000000


@pytest.mark.slow
def test_record_takes_a_data_bitrate(tmp_path):
    log = tmp_path / "drive.log"
    with mended_canable(frame=LINE) as adapter:
        with canvhal_running("record", f"slcan:{adapter.path}", *RATES, "-o", log):
            wait_until(lambda: log.exists() and log.stat().st_size)
        assert (adapter.openings, adapter.kilobits, adapter.data_megabits) == (["silent"], 500, 5)
    with can.CanutilsLogReader(log) as reader:
        first = next(iter(reader))
    assert (first.arbitration_id, first.data, first.is_fd, first.bitrate_switch) == (0x123, DATA, True, True)


def play(folder, adapter, data, *options, status=0):
    (log := folder / "drive.log").write_text(f"(1.0) can0 123##1{data.hex()}\n")
    return canvhal("replay", log, "--onto", f"slcan:{adapter.path}", "--allow-transmit", *options, status=status)


def test_a_log_is_played_at_a_data_bitrate_and_padded_to_a_legal_length(tmp_path):
    with mended_canable() as adapter:
        play(tmp_path, adapter, DATA[:10], *RATES)
        wait_until(lambda: adapter.sent)
        assert (adapter.sent, adapter.kilobits, adapter.data_megabits) == ([LINE[:-4] + "0000"], 500, 5)


@pytest.mark.slow
@pytest.mark.parametrize("model", [Lawicel, lambda: stock_canable("canable-fw.git")])
def test_a_classic_slcan_firmware_is_given_no_fd_frame(tmp_path, model):
    with model() as adapter:
        assert "it is a CAN FD frame" in play(tmp_path, adapter, DATA, "--bitrate", 500000, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(("model", "data_megabits"), [(mended_canable, 2), (Lawicel, None)])
def test_a_bench_s_adapter_takes_as_much_of_the_profile_s_timing_as_it_can(tmp_path, short_tmp, model, data_megabits):
    profile = Car(tmp_path, DBC, "bitrate = 250000\ndata_bitrate = 2000000\n" + PROFILE).profile
    scenario, link = tmp_path / "drive.toml", f"unix:{short_tmp}/link"
    scenario.write_text('format = 1\n[[step]]\nexpect = [{ property = "GEAR_SELECTION", status = "UNAVAILABLE" }]\n')
    with gateway_on_socket_pair(profile, "--serve", link), model() as adapter:
        wait_until((short_tmp / "link").exists)
        rig = "--interface", f"slcan:{adapter.path}", "--allow-transmit", "--endpoint", link
        said = canvhal("bench", scenario, "--profile", profile, *rig).stderr
        assert (adapter.openings, adapter.kilobits, adapter.data_megabits) == (["normal"], 250, data_megabits)
    assert ("refuses its data bitrate" in said) == (model is Lawicel)


@pytest.mark.parametrize("rates", [(), ("--bitrate", 1000000)])
def test_a_data_bitrate_needs_a_lower_bitrate(tmp_path, rates):
    result = canvhal("record", "virtual:x", *rates, "--data-bitrate", 500000, "-o", tmp_path / "drive.log", status=2)
    assert result.stderr == "--data-bitrate needs a --bitrate that is not above it\n"
    assert not list(tmp_path.iterdir())
