"""`bridge --emulator` and `--adb`, against stand-ins with the documented behaviour of the real ones."""

import os
import signal
import socket
import threading
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import grpc
import pytest

from canvhal.gateway.vhal.catalogue import properties
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.bridge import emulator
from canvhal.host_tools.bridge.adb import Adb, Shell
from tests.support.live import DemoBus, gateway_on_socket_pair
from tests.support.tools import ROOT, canvhal_running, wait_until

ID = {name: each.id for name, each in properties().items()}
HAS = [ID[name] for name in ("PERF_VEHICLE_SPEED", "GEAR_SELECTION", "NIGHT_MODE", "HW_ROTARY_INPUT", "INFO_MAKE")]
DRIVING = {"Speed": 36, "SpeedValid": 1, "Lever": "Reverse", "LightLevel": 5, "KnobPosition": 9, "Ignition": "On"}
EVENT = Event(**dict.fromkeys(Event._fields) | {"property_id": HAS[0], "area": 0})
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parent)
    pb = grpc.protos("emulator.proto")


def emulate(listener, events, has=HAS):
    stored = {}
    with suppress(OSError), listener.accept()[0] as connection:
        while header := connection.recv(4):
            request = pb.Message.FromString(connection.recv(int.from_bytes(header)))  # one read, as in the real one
            answer = pb.Message(type=request.type + 1, status=0)
            if request.type == 2:
                answer.config.extend(pb.Config(prop=prop) for prop in [*has, ID["AP_POWER_STATE_REQ"]])
            elif stored.get((value := request.value[0]).prop) != value:
                stored[value.prop] = value
                events.append((value.prop, value.string_value or [*value.int32_values, *value.float_values]))
            for message in (pb.Message(type=10), answer):
                connection.sendall(message.ByteSize().to_bytes(4) + message.SerializeToString())


def lines_until(process, text):
    lines = [process.stderr.readline()]
    while text not in lines[-1]:
        lines.append(process.stderr.readline())
        assert lines[-1], lines
    return "".join(lines)


@pytest.mark.slow
def test_the_emulator(short_tmp):
    events = []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=emulate, args=(listener, events), daemon=True).start()
        with (
            gateway_on_socket_pair("demo", "--serve", f"unix:{short_tmp}/link", "--state-dir", short_tmp) as (_, bus),
            DemoBus(bus, **DRIVING) as car,
            canvhal_running("bridge", short_tmp / "link", "--emulator", listener.getsockname()[1]) as bridge,
        ):
            assert "WHEEL_TICK" in lines_until(bridge, "lacks these").splitlines()[-1]
            wait_until(lambda: (HAS[0], [-10]) in events and (HAS[2], [1]) in events and (HAS[4], "canvhal") in events)
            for steps in (1, 2):
                car.set(KnobPosition=9 + steps)
                wait_until(lambda steps=steps: events.count((HAS[3], [0, 1, 0])) == steps)
            car.set(SpeedValid=0)
            lines_until(bridge, "PERF_VEHICLE_SPEED is unavailable (not valid")
            lines_until(bridge, "values a second reach the emulator")
    assert {prop for prop, _ in events} == set(HAS)


@pytest.mark.slow
def test_the_emulator_gets_a_seats_key_as_a_plain_key(short_tmp):
    events, profile, keys = [], ROOT / "tests/board/android/car.toml", ID["HW_KEY_INPUT"]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=emulate, args=(listener, events, [*HAS, keys]), daemon=True).start()
        with (
            gateway_on_socket_pair(profile, "--serve", f"unix:{short_tmp}/link", "--state-dir", short_tmp) as (_, bus),
            DemoBus(bus, **DRIVING, StarPushed=0) as car,
            canvhal_running("bridge", short_tmp / "link", "--emulator", listener.getsockname()[1]),
        ):
            wait_until(lambda: (HAS[0], [-10]) in events)
            car.set(StarPushed=1)
            wait_until(lambda: (keys, [0, 3, 0]) in events)


@pytest.mark.slow
def test_no_key_stays_down_on_an_emulator_that_hangs_up_or_when_the_bridge_is_stopped(short_tmp):
    events, keys, connections = [], ID["HW_KEY_INPUT"], []

    def actions():
        return [value[0] for prop, value in events if prop == keys]

    def accept():
        connections.append(listener.accept()[0])
        return connections[-1:]

    def serve():
        arguments = SimpleNamespace(accept=accept), events, [*HAS, keys]
        threading.Thread(target=emulate, args=arguments, daemon=True).start()

    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        gateway_on_socket_pair("demo", "--serve", f"unix:{short_tmp}/link", "--state-dir", short_tmp) as (_, bus),
        DemoBus(bus, **DRIVING, BackPushed=0) as car,
        canvhal_running("bridge", short_tmp / "link", "--emulator", listener.getsockname()[1]) as bridge,
    ):
        serve()
        wait_until(lambda: (HAS[0], [-10]) in events)
        car.set(BackPushed=1)
        wait_until(lambda: actions() == [0])
        connections[0].shutdown(socket.SHUT_RDWR)
        lines_until(bridge, "trying again")
        car.set(BackPushed=0)
        serve()
        wait_until(lambda: actions() == [0, 1])
        car.set(BackPushed=1)
        wait_until(lambda: actions() == [0, 1, 0])
        bridge.terminate()
        wait_until(lambda: actions() == [0, 1, 0, 1])


def test_a_release_that_was_never_answered_goes_again():
    events, keys = [], ID["HW_KEY_INPUT"]

    def stall_and_then_serve(listener):
        with listener.accept()[0] as connection:
            connection.recv(100)
            connection.sendall(framed(pb.Message(type=3)))
            connection.recv(100)
        emulate(listener, events)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=stall_and_then_serve, args=(listener,), daemon=True).start()
        with closing(emulator.Emulator(str(listener.getsockname()[1]))) as target:
            target.open()
            target.put(
                {"name": "HW_KEY_INPUT", "id": keys},
                EVENT._replace(property="HW_KEY_INPUT", property_id=keys, value=[1, 4, 0]),
            )
            target.close()
            target.open()
            assert wait_until(lambda: events) == [(keys, [1, 4, 0])]


def framed(message):
    return message.ByteSize().to_bytes(4) + message.SerializeToString()


def test_sets_go_in_batches_that_fit_a_segment_and_a_late_refusal_names_its_own():
    speeds, batches = [], []

    def answer_in_twenties(listener):
        with listener.accept()[0] as connection, connection.makefile("rb") as stream:

            def request():
                return pb.Message.FromString(stream.read(int.from_bytes(stream.read(4))))

            connection.sendall(framed(pb.Message(type=request().type + 1, config=[pb.Config(prop=HAS[0])])))
            for _ in range(10):
                batch = [request().value[0].float_values[0] for _ in range(20)]
                speeds.extend(batch)
                batches.append(len(sent) - len(speeds) + 20)
                for byte in b"".join(framed(pb.Message(type=9, status=3 * (each == 77))) for each in batch):
                    connection.sendall(bytes([byte]))
            stream.read()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=answer_in_twenties, args=(listener,), daemon=True).start()
        target, sent = emulator.Emulator(str(listener.getsockname()[1])), []
        with closing(target):
            target.open()
            for speed in range(200):
                sent.append(EVENT._replace(value=float(speed)))
                target.put({"name": "PERF_VEHICLE_SPEED", "id": HAS[0]}, sent[-1])
            wait_until(lambda: len(speeds) == 200)
            assert wait_until(target.check) == [(sent[77], "the emulator refused it, with status 3")]
    assert speeds == list(range(200))
    one_set = framed(pb.Message(type=8, value=[pb.Value(prop=HAS[0], float_values=[0])]))
    assert max(batches) * len(one_set) < 1400


def test_an_emulator_that_never_answers_is_told_about_selinux(monkeypatch):
    monkeypatch.setattr(emulator, "_TIMEOUT_S", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        target = emulator.Emulator(str(listener.getsockname()[1]))
        with closing(target), pytest.raises(OSError, match="`adb root`, `adb shell setenforce 0`"):
            target.open()


DUMPSYS = f"""#!/bin/sh
case $2 in
--list) echo "listing 5 properties"; for id in {" ".join(map(str, HAS[:4]))} INFO_MAKE; do echo "1: $id"; done ;;
--set) if [ "$3" = {HAS[2]} ]; then echo "failed, error: no such area"; else echo "Set property: x"; fi
       shift 2; (IFS='|'; echo "$*") >>"$CALLS" ;;
*) echo "Invalid option" ;;
esac
"""


@pytest.fixture
def adb(short_tmp, monkeypatch):
    scripts = {"adb": "#!/bin/sh\nexec sh\n", "dumpsys": DUMPSYS, "cmd": '#!/bin/sh\necho "$*" >>"$CALLS"\n'}
    for name, text in scripts.items():
        (short_tmp / name).write_text(text)
        (short_tmp / name).chmod(0o755)
    (short_tmp / "calls").touch()
    monkeypatch.setenv("PATH", f"{short_tmp}:{os.environ['PATH']}")
    monkeypatch.setenv("CALLS", f"{short_tmp}/calls")
    return lambda: (short_tmp / "calls").read_text().splitlines()


def test_adb(short_tmp, adb):
    (short_tmp / "car.toml").write_text('format = 1\ninclude = "demo"\nproperty.INFO_MAKE.value = "a b; $(touch x) `y"')
    with (
        gateway_on_socket_pair(
            short_tmp / "car.toml", "--serve", f"unix:{short_tmp}/link", "--state-dir", short_tmp
        ) as (_, bus),
        DemoBus(bus, **DRIVING) as car,
        canvhal_running("bridge", short_tmp / "link", "--adb", start_new_session=True) as bridge,
    ):
        lines_until(bridge, "NIGHT_MODE: the device said: no such area")
        wait_until(
            lambda: (
                {f"{HAS[0]}|-a|0|-f|-10.0", f"{HAS[1]}|-a|0|-i|2", f"{HAS[4]}|-a|0|-s|a b; $(touch x) `y"} <= set(adb())
            )
        )
        car.set(KnobPosition=6, BackPushed=1)
        wait_until(lambda: "car_service inject-key -d 0 -a down 4" in adb())
        wait_until(lambda: "car_service inject-rotary -d 0 -i 10 -c false -dt 2 1 0" in adb())
        os.killpg(bridge.pid, signal.SIGINT)  # as a terminal sends Ctrl-C
        wait_until(lambda: "car_service inject-key -d 0 -a up 4" in adb())


@pytest.mark.parametrize("row", ["{id}", "{name}", "{name}, propID: {id:#x}, areaIDs: GLOBAL"])
def test_each_releases_list_of_properties(short_tmp, adb, row):
    rows = row.format(id=HAS[0], name="PERF_VEHICLE_SPEED"), "UNKNOWN, propID: 0x21400001, areaIDs: 0"
    (short_tmp / "dumpsys").write_text(f"#!/bin/sh\necho 'listing 2 properties\n1: {rows[0]}\n2: {rows[1]}'\n")
    with closing(Adb()) as target:
        target.open()
        assert [target.has({"id": each, "name": ""}, 0) for each in (HAS[0], 0x21400001, HAS[1])] == [True, True, False]


def test_a_vhal_that_the_shell_may_not_call_is_told_about_adb_root(short_tmp, adb):
    (short_tmp / "dumpsys").write_text("#!/bin/sh\necho 'Error dumping service info: FAILED_TRANSACTION'\n")
    with closing(Adb()) as target, pytest.raises(OSError, match="FAILED_TRANSACTION.*run `adb root`"):
        target.open()


def test_the_devices_clock_is_never_ahead(adb):
    def uptime():
        return float(Path("/proc/uptime").read_text().split()[0])

    shell = Shell()
    try:
        before, theirs, after = uptime(), shell.uptime_ns() / 1e9, uptime()
        assert before - 1e-6 <= theirs <= after + 1e-6
    finally:
        shell.close()
