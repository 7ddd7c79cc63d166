"""`canvhal bridge --grpc`, from a client that behaves as Android's is documented to.

tests/board/android/test_behaviour.py holds what it shares with the exported service.
"""

import json
import os
import time
from contextlib import suppress
from types import SimpleNamespace
from unittest.mock import Mock

import grpc
import pytest

from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.bridge import clocks, vehicle
from canvhal.host_tools.bridge.address import grpc_address
from canvhal.host_tools.bridge.clocks import RisingClock
from tests.support.head_units import ID, bridge_running, grpc_client, pb
from tests.support.live import DemoBus, gateway_on_socket_pair, repeating
from tests.support.tools import ROOT, wait_until

SPEED, GEAR = "PERF_VEHICLE_SPEED", "GEAR_SELECTION"
DRIVING = {"Speed": 36, "SpeedValid": 1, "Lever": "Drive", "Ignition": "On", "StarPushed": 0, "LightLevel": 0}
WITH_A_SEATS_KEY = ROOT / "tests/board/android/car.toml"


def bridge(folder, *arguments, **options):
    return bridge_running(folder, folder / "link", *arguments, **options)


def gateway(folder, profile="demo"):
    return gateway_on_socket_pair(profile, "--serve", f"unix:{folder}/link", "--state-dir", folder)


def test_all_twelve_calls_with_the_gateway_coming_late(short_tmp):
    with bridge(short_tmp), grpc_client(short_tmp) as client:
        stub = client.stub
        assert client.health() == 0
        listing = stub.GetAllPropertyConfig(pb.Empty())
        changes = stub.StartSupportedValuesChangeStream(pb.Empty())
        assert client.rate(SPEED, 100) == 0
        with gateway(short_tmp) as (_, bus):
            configs = {each.prop: each for each in listing}
            assert (len(configs), configs[ID[SPEED]].max_rate, configs[ID[GEAR]].areas[0].enum_values) == (
                29,
                100,
                [1, 2, 4, 8],
            )
            with DemoBus(bus, **DRIVING):
                client.await_last(SPEED, 0, [10])
                client.await_last(GEAR, 0, [8])
                assert client.get(GEAR)[1].numbers == [8]
                for options, code in [
                    ({"prop": ID[SPEED], "areas": [0], "rate": 100}, 0),
                    ({"prop": ID["VHAL_HEARTBEAT"], "areas": [0]}, 0),
                    ({"prop": ID["VHAL_HEARTBEAT"]}, 0),
                    ({"prop": 5}, 2),
                ]:
                    assert stub.Subscribe(pb.Subscription(options=options)).code == code
                    assert stub.Unsubscribe(pb.Id(prop=options["prop"])).code == code
                assert [client.set("DISTANCE_DISPLAY_UNITS", 36), client.set(GEAR, 4)] == [0, 4]
                ids = pb.Ids(ids=[{"prop": ID["HVAC_TEMPERATURE_SET"], "area_id": 1}, {"prop": 5}])
                limits, unknown = stub.GetMinMaxSupportedValues(ids).result
                assert (limits.min.float_values, limits.max.float_values, unknown.status) == ([16], [28], 2)
                assert len(stub.GetSupportedValuesLists(ids).result[0].values) == 25
                assert "GEAR_DRIVE" in stub.Dump(pb.DumpOptions()).buffer
        assert changes.is_active()


@pytest.mark.slow
def test_a_restarted_bridge_withdraws_what_the_last_one_said_and_stamps_rise(short_tmp):
    with grpc_client(short_tmp) as client:
        with bridge(short_tmp) as first, gateway(short_tmp) as (_, bus), DemoBus(bus, **DRIVING):
            client.await_last(SPEED, 0, [10])
            client.await_last(GEAR, 0, [8])
            first.kill()
            first.wait()
        with bridge(short_tmp):
            with repeating(client.health, 0.05):
                client.await_last(SPEED, 1, [])
                client.await_last(GEAR, 1, [])
            with gateway(short_tmp) as (_, bus), DemoBus(bus, **DRIVING):
                client.await_last(SPEED, 0, [10])
    for name in (SPEED, GEAR, "INFO_MAKE"):
        stamps = [each.time_ns for each in client.events(name)]
        assert stamps == sorted(set(stamps))


@pytest.mark.slow
def test_a_car_that_drives_off_without_its_gear_over_a_restart_does_not_stay_parked(short_tmp):
    standing = DRIVING | {"Speed": 0, "Lever": "Park"}

    def dump():
        with suppress(grpc.RpcError):  # the call may still go to the bridge that was killed
            return client.stub.Dump(pb.DumpOptions(), wait_for_ready=True).buffer
        return ""

    with grpc_client(short_tmp) as client, gateway(short_tmp) as (_, bus), DemoBus(bus, **standing) as car:
        with bridge(short_tmp, "--android", 14) as first:
            client.await_last(SPEED, 0, [0])
            client.await_last(GEAR, 0, [4])
            first.kill()
            first.wait()
        car.set(Lever="Fault")
        with bridge(short_tmp, "--android", 14):
            wait_until(lambda: "GEAR_SELECTION area 0: UNAV" in dump())
            car.set(Speed=36)
            wait_until(lambda: "no direction" in dump())
            assert client.health() == 0
            client.await_last(SPEED, 1, [1])
            client.await_last(GEAR, 1, [0])
            assert [client.get(SPEED), client.get(GEAR)] == [(3, None)] * 2


@pytest.mark.slow
def test_a_client_that_is_back_before_its_old_stream_has_ended_has_no_key_down(short_tmp):
    with (
        bridge(short_tmp),
        gateway(short_tmp) as (_, bus),
        DemoBus(bus, **DRIVING, BackPushed=0) as car,
        grpc_client(short_tmp) as old,
    ):
        old.await_last(SPEED, 0, [10])
        for _ in range(2):
            car.set(BackPushed=1)
            old.await_last("HW_KEY_INPUT", 0, [0, 4, 0])
            with grpc_client(short_tmp) as new:
                new.await_last("HW_KEY_INPUT", 0, [1, 4, 0])
            car.set(BackPushed=0)
            old.await_last("HW_KEY_INPUT", 0, [1, 4, 0])


@pytest.mark.slow
def test_a_key_that_went_down_before_android_rebooted_goes_up_with_a_down_time_that_is_past(short_tmp):
    """This adb's device reads its uptime from a file."""
    (short_tmp / "adb").write_text('#!/bin/sh\ncd "${0%/*}"; sed -u "s,/proc/uptime,uptime," | sh\n')
    (short_tmp / "adb").chmod(0o755)
    (short_tmp / "uptime").write_text("9000.00 0.00\n")
    with (
        bridge(short_tmp, "--clock", "adb", env=os.environ | {"PATH": f"{short_tmp}:{os.environ['PATH']}"}),
        gateway(short_tmp, WITH_A_SEATS_KEY) as (_, bus),
        DemoBus(bus, **DRIVING) as car,
    ):
        with grpc_client(short_tmp) as client:
            client.await_last(SPEED, 0, [10])
            car.set(StarPushed=1)
            assert client.await_last("HW_KEY_INPUT_V2", 0, [0, 3, 0, 0]).int64s[0] > 8000e9
        (short_tmp / "booted").write_text("100.00 0.00\n")
        (short_tmp / "booted").replace(short_tmp / "uptime")
        with grpc_client(short_tmp) as client:
            up = client.await_last("HW_KEY_INPUT_V2", 0, [0, 3, 1, 0])
            assert up.int64s[0] <= up.time_ns < 200e9
            assert client.await_last(SPEED, 0, [10]).time_ns < 200e9


@pytest.mark.slow
def test_a_client_that_comes_after_the_loss_is_told_the_last_values(short_tmp):
    with bridge(short_tmp, "--android", 14), grpc_client(short_tmp) as early:
        with gateway(short_tmp) as (_, bus), DemoBus(bus, **DRIVING):
            for name in (SPEED, "NIGHT_MODE"):
                early.await_last(name, 0)
        early.await_last(SPEED, 1)
        with grpc_client(short_tmp) as late:
            assert [late.await_last(name, 1).numbers for name in (SPEED, "NIGHT_MODE")] == [[10], [1]]
            assert ({each.status for each in late.events(SPEED)}, late.get(SPEED)) == ({1}, (3, None))


def test_on_the_default_clock_a_seats_key_goes_as_a_plain_key(short_tmp):
    with (
        bridge(short_tmp) as process,
        gateway(short_tmp, WITH_A_SEATS_KEY) as (_, bus),
        DemoBus(bus, **DRIVING) as car,
        grpc_client(short_tmp) as client,
    ):
        assert ID["HW_KEY_INPUT_V2"] not in client.configs()
        client.await_last(SPEED, 0, [10])
        for action in (0, 1):
            car.set(StarPushed=1 - action)
            assert client.await_last("HW_KEY_INPUT", 0, [action, 3, 0]).area == 0
        process.terminate()
        assert "--clock adb or boot keeps the seats" in process.stderr.read()
    assert not client.events("HW_KEY_INPUT_V2")


@pytest.mark.slow
def test_on_adbs_clock_a_seats_key_goes_down_at_the_devices_time(short_tmp):
    """This adb's device booted 1000 s ago whenever it is asked."""
    (short_tmp / "adb").write_text('#!/bin/sh\nPATH="${0%/*}/device:$PATH" exec sh\n')
    (short_tmp / "device").mkdir()
    (short_tmp / "device/cat").write_text("#!/bin/sh\necho 1000.00 0.00\n")
    for name in ("adb", "device/cat"):
        (short_tmp / name).chmod(0o755)
    with (
        bridge(short_tmp, "--clock", "adb", env=os.environ | {"PATH": f"{short_tmp}:{os.environ['PATH']}"}),
        gateway(short_tmp, WITH_A_SEATS_KEY) as (_, bus),
        DemoBus(bus, **DRIVING) as car,
        grpc_client(short_tmp) as client,
    ):
        client.await_last(SPEED, 0, [10])
        car.set(StarPushed=1)
        down = client.await_last("HW_KEY_INPUT_V2", 0, [0, 3, 0, 0])
    assert down.int64s == [down.time_ns]
    assert down.time_ns == pytest.approx(1000e9, abs=60e9)


def test_the_clock_does_not_follow_the_wall_clock_back(tmp_path, monkeypatch):
    before = RisingClock(tmp_path).offset_ns
    assert json.loads((tmp_path / "bridge-clock.json").read_text())["format"] == 1
    monkeypatch.setattr(time, "time_ns", lambda: 0)
    assert RisingClock(tmp_path).offset_ns > before


@pytest.mark.parametrize("does_adb_answer", [True, False])
def test_no_stamp_lies_in_the_future_of_an_emulator_that_slept_with_the_laptop(monkeypatch, does_adb_answer):
    now = SimpleNamespace(laptop=50 * 10**9, android=1000 * 10**9, answers=True)

    def uptime_ns():
        if not now.answers:
            raise OSError("device offline")
        return now.android

    def stamp():
        return car.stamped_now(Event(0, SPEED, ID[SPEED], 0, 1, None)).time_ns

    clock = SimpleNamespace(monotonic_ns=lambda: now.laptop, monotonic=lambda: now.laptop / 1e9)
    for module in (clocks, vehicle):
        monkeypatch.setattr(module, "system", clock)
    monkeypatch.setattr(vehicle, "Client", Mock())
    car = vehicle.Vehicle("", 15, clocks.DeviceClock(uptime_ns), False)
    stamps = [stamp()]
    now.laptop, now.answers = now.laptop + 3600 * 10**9, does_adb_answer
    stamps.append(stamp())  # the link's thread wakes first
    for _ in range(70):
        now.laptop, now.android = now.laptop + 10**8, now.android + 10**8
        car.clock.maintain()
        car.follow_clock()
        stamps.append(stamp())
        assert abs(stamps[-1] - now.android) <= (0 if does_adb_answer else 0.5e9)
    assert stamps == sorted(set(stamps))


def test_a_clock_file_that_was_held_open_is_soon_written_again(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(clocks, "_RETRY_NS", 0)
    with monkeypatch.context() as patch:
        patch.setattr(clocks, "write_durably", Mock(side_effect=PermissionError(13, "Access is denied")))
        (clock := RisingClock(tmp_path)).maintain()
    clock.maintain()
    assert json.loads((tmp_path / "bridge-clock.json").read_text())["reserved_ns"] > time.time_ns()
    assert capsys.readouterr().err.count("Timestamps") == 1


def test_android_13_sees_only_what_it_knows_on_its_own_clock(short_tmp):
    with (
        gateway(short_tmp, ROOT / "dbc/demo/lane-warning.toml") as (_, bus),
        DemoBus(bus, **DRIVING),
        bridge(short_tmp, "--android", 13, "--clock", "boot"),
        grpc_client(short_tmp) as client,
    ):
        configs = {each.prop: each for each in client.stub.GetAllPropertyConfig(pb.Empty(), wait_for_ready=True)}
        assert (ID["LANE_DEPARTURE_WARNING_STATE"] in configs, configs[ID[GEAR]].areas[0].enum_values) == (False, [])
        client.await_last(SPEED, 0, [10])
        assert 0 <= time.clock_gettime_ns(time.CLOCK_BOOTTIME) - client.events(SPEED)[0].time_ns + 10**6 < 60 * 10**9


@pytest.mark.parametrize(
    ("text", "target", "is_local"),
    [
        ("9300", "127.0.0.1:9300", True),
        ("[::1]:1", "[::1]:1", True),
        ("0.0.0.0:9", "0.0.0.0:9", False),
        ("vsock:2:9210", "vsock:2:9210", False),
    ],
)
def test_addresses(text, target, is_local):
    assert grpc_address(text) == (target, is_local)


def test_beyond_loopback_writes_are_refused(short_tmp):
    """The address stays on loopback; only the bridge's judgement of it is turned."""
    (short_tmp / "sitecustomize.py").write_text(
        "import canvhal.host_tools.bridge.address as a\nreal = a.grpc_address\n"
        "a.grpc_address = lambda text: real(text)._replace(is_local=False)\n"
    )
    with (
        gateway(short_tmp),
        bridge(short_tmp, env=os.environ | {"PYTHONPATH": f"{short_tmp}:{ROOT}"}),
        grpc_client(short_tmp) as client,
    ):
        assert {each.access for each in client.configs().values()} == {1}
        assert client.set("DISTANCE_DISPLAY_UNITS", 36) == 4
