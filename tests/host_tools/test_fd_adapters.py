"""CAN FD through python-can's adapters, which is all that a laptop without SocketCAN has."""

import can
import pytest

from tests.support.cars import Car
from tests.support.live import DBC, PROFILE
from tests.support.slcan import mended_canable
from tests.support.tools import canvhal, canvhal_running, wait_until

DATA = bytes(range(12))
# As a CANable writes it: b for a switched bitrate, and the length code 9 for 12 bytes.
LINE = f"b1239{DATA.hex().upper()}"
RATES = "--bitrate", 500000, "--data-bitrate", 5000000


def test_record_takes_a_data_bitrate(tmp_path):
    log = tmp_path / "drive.log"
    with mended_canable(frame=LINE) as adapter:
        with canvhal_running("record", f"slcan:{adapter.path}", *RATES, "-o", log):
            wait_until(lambda: log.exists() and log.stat().st_size)
        assert (adapter.openings, adapter.kilobits, adapter.data_megabits) == (["silent"], 500, 5)
    with can.CanutilsLogReader(log) as reader:
        first = next(iter(reader))
    assert (first.arbitration_id, first.data, first.is_fd, first.bitrate_switch) == (0x123, DATA, True, True)


def test_a_log_is_played_at_a_data_bitrate(tmp_path):
    (log := tmp_path / "drive.log").write_text(f"(1.0) can0 123##1{DATA.hex()}\n")
    with mended_canable() as adapter:
        canvhal("replay", log, "--onto", f"slcan:{adapter.path}", "--allow-transmit", *RATES)
        wait_until(lambda: adapter.sent)
        assert (adapter.sent, adapter.kilobits, adapter.data_megabits) == ([LINE], 500, 5)


def test_a_bench_s_adapter_takes_the_profile_s_bit_timing(tmp_path):
    profile = Car(tmp_path, DBC, "bitrate = 250000\ndata_bitrate = 2000000\n" + PROFILE).profile
    scenario = tmp_path / "drive.toml"
    scenario.write_text('format = 1\n[[step]]\nexpect = [{ property = "PERF_VEHICLE_SPEED", value = 0 }]\n')
    with mended_canable() as adapter:
        rig = "--interface", f"slcan:{adapter.path}", "--allow-transmit", "--endpoint", f"unix:{tmp_path}/none"
        with canvhal_running("bench", scenario, "--profile", profile, *rig):
            wait_until(lambda: adapter.openings)
        assert (adapter.kilobits, adapter.data_megabits) == (250, 2)


@pytest.mark.parametrize("rates", [(), ("--bitrate", 1000000)])
def test_a_data_bitrate_needs_a_lower_bitrate(tmp_path, rates):
    result = canvhal("record", "virtual:x", *rates, "--data-bitrate", 500000, "-o", tmp_path / "drive.log", status=2)
    assert result.stderr == "--data-bitrate needs a --bitrate that is not above it\n"
    assert not list(tmp_path.iterdir())
