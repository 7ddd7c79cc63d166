"""Inputs far beyond each stated limit, with the process held to 1 GiB of address space."""

import gzip
import resource
import socket

import pytest

from canvhal.gateway.link import framing, wire
from tests.support.cars import DBC_HEAD, PROFILE_HEAD, Car
from tests.support.live import DBC, Watcher, gateway_on_socket_pair
from tests.support.tools import canvhal, json_lines

pytestmark = pytest.mark.slow
SPEED = '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\n'
FRAME = b"(1.000000) can0 100#0100000000000000\n"


def capped(mib=1024):
    resource.setrlimit(resource.RLIMIT_AS, (mib << 20, mib << 20))


def vendor(count, value="Speed", more=""):
    return "".join(f'[property.V{at}]\ntype = "INT32"\nvalue = "{value}"\n{more.format(at + 1)}' for at in range(count))


PROFILES = {
    "size": ("#" * (2 << 20), "MiB|bytes"),
    "nesting": ("x = " + "[" * 50000, "nest|deep"),
    "expression length": (vendor(1, "1+" * 3000 + "1"), "2000"),
    "expression depth": (vendor(1, "-" * 500 + "1"), "deep|nest"),
    "doubling names": (
        '[let]\na0 = "Speed"\n' + "".join(f'a{at + 1} = "a{at} + a{at}"\n' for at in range(60)) + vendor(1, "a60"),
        "deep|large|long|parts",
    ),
    "areas": (vendor(5000), "4096"),
    "inputs": (vendor(3000, "Speed + Pulses + Gear", "timeout = {}\n"), "8192"),
    "buses": ("".join(f'[bus.b{at}]\ndbc = "car.dbc"\n' for at in range(99)), "16"),
    "list": ('[property.V]\ntype = "INT32_VEC"\nvalue = "[' + "1," * 500 + ']"', "128"),
    "shift": (vendor(1, "Speed << 99999999999"), "shift|64"),
}


@pytest.mark.parametrize("name", PROFILES)
def test_a_profile(tmp_path, name):
    text, expected = PROFILES[name]
    said = canvhal("check", "-p", Car(tmp_path, DBC, text).profile, status=None, preexec_fn=capped)
    assert said.returncode in (1, 2) and any(word in said.stdout + said.stderr for word in expected.split("|")), said


@pytest.mark.parametrize(
    "body",
    [
        pytest.param(" " * (40 << 20), id="size"),
        pytest.param('CM_ "x";\n' * 400_000, id="statements"),
        pytest.param(
            'BO_ 1 M: 8 X\n SG_ P M : 0|32@1+ (1,0) [0|0] "" X\n SG_ S m0 : 32|8@1+ (1,0) [0|0] "" X\n'
            "SG_MUL_VAL_ 1 S P 0-4000000000;\n",
            id="pages",
        ),
    ],
)
def test_a_dbc(tmp_path, body):
    (tmp_path / "big.dbc").write_text(DBC_HEAD + body)
    said = canvhal("check", "--dbc", tmp_path / "big.dbc", status=None, preexec_fn=capped)
    assert "big.dbc" in said.stdout + said.stderr and "MemoryError" not in said.stdout + said.stderr


def test_a_log_with_a_line_of_a_gibibyte_and_too_many_channels(tmp_path):
    log, profile = tmp_path / "bomb.gz", Car(tmp_path, DBC, SPEED).profile
    channels = b"".join(FRAME.replace(b"can0", b"c%d" % at) for at in range(1000))
    log.write_bytes(gzip.compress(FRAME * 9) + gzip.compress(b"x" * (16 << 20)) * 64 + gzip.compress(b"\n" + channels))
    said = canvhal("replay", log, "-p", profile, preexec_fn=capped).stderr
    assert "longer than 4096 bytes" in said and "limit of 64 channels" in said


def test_a_gateway_outlives_floods_and_too_many_clients(tmp_path, short_tmp):
    profile, path = Car(tmp_path, DBC, SPEED).profile, f"{short_tmp}/link"
    with gateway_on_socket_pair(profile, "--serve", f"unix:{path}", preexec_fn=capped), Watcher(path) as client:
        crowd = [socket.socket(socket.AF_UNIX) for _ in range(40)]
        for each in crowd:
            each.connect(path)
        crowd[0].sendall(b"x" * (64 << 20))
        crowd[1].sendall(framing.frame(bytes([wire.VERSION, wire.HELLO]) + bytes(14)) * 200_000)
        assert b"32 clients already" in crowd[-1].recv(4096)
        assert client.statistics()["link"]["refused"] >= 9
        for each in crowd:
            each.close()


def large_dbc(messages, signals=16):
    signal = ' SG_ Signal_{0}_{1} : {2}|4@1+ (0.5,-3) [-3|4.5] "km/h" Car\n'
    return "".join(
        f"BO_ {0x80010000 + at} Message_{at}: 8 Car\n" + "".join(signal.format(at, n, 4 * n) for n in range(signals))
        for at in range(messages)
    )


def test_a_dbc_of_12_mib(tmp_path):
    (tmp_path / "car.dbc").write_text(DBC_HEAD + large_dbc(13_125))
    assert (tmp_path / "car.dbc").stat().st_size > 12 << 20
    (tmp_path / "car.toml").write_text(PROFILE_HEAD + SPEED.replace("Speed", "Signal_12000_1"))
    (tmp_path / "drive.log").write_text("(1.000000) can0 00012EE0#F000000000000000\n")
    replayed = canvhal("replay", "drive.log", "-p", "car.toml", "--format", "jsonl", cwd=tmp_path, preexec_fn=capped)
    assert json_lines(replayed.stdout)[0]["value"] == 4.5 / 3.6
    assert "210000 signals" in canvhal("check", "--dbc", tmp_path / "car.dbc", preexec_fn=capped).stdout


@pytest.mark.parametrize("kind", ["pages", "comment"])
def test_a_giant_beside_the_signal_in_use(tmp_path, kind):
    if kind == "pages":
        signal = ' SG_ V{0}_{1} m{0} : {2}|8@1+ (1,0) [0|0] "" Car\n'
        giant = 'BO_ 257 Diagnosis: 8 Car\n SG_ Page M : 0|16@1+ (1,0) [0|0] "" Car\n'
        giant += "".join(signal.format(page, n, 16 + 8 * n) for page in range(20_000) for n in range(6))
    else:
        giant = 'CM_ SG_ 256 Speed "' + "Some words about it.\n" * 600_000 + '";\n'
    car = Car(tmp_path, DBC, SPEED)
    (tmp_path / "car.dbc").write_text(DBC_HEAD + DBC.split("BO_ 257")[0] + giant)
    (tmp_path / "drive.log").write_bytes(FRAME)
    said = canvhal("replay", tmp_path / "drive.log", "-p", car.profile, "--format", "jsonl", preexec_fn=capped)
    assert json_lines(said.stdout)[0]["value"] == 1


def test_running_out_of_memory_ends_with_a_message(tmp_path):
    (tmp_path / "car.dbc").write_text(DBC_HEAD + large_dbc(17_000))
    said = canvhal("check", "--dbc", tmp_path / "car.dbc", status=2, preexec_fn=lambda: capped(250)).stderr
    assert "out of memory" in said


def test_a_plot_of_200_mib_keeps_a_single_spike(tmp_path):
    line = '{"t": %d.%02d, "property": "ENGINE_RPM", "area": 0, "status": "AVAILABLE", "value": %d, "note": "%s"}\n'
    with open(tmp_path / "events.jsonl", "w") as file:
        for at in range(1_600_000):
            file.write(line % (*divmod(at, 100), 7000 if at == 123_457 else 800 + at % 7, "x" * 30))
    canvhal("plot", tmp_path / "events.jsonl", "-o", tmp_path / "plot.svg", preexec_fn=capped)
    assert ">6000<" in (tmp_path / "plot.svg").read_text()


def test_a_plot_of_many_wide_vectors_keeps_a_single_spike(tmp_path):
    line = '{"t": %d, "property": "RADAR", "area": 0, "status": "AVAILABLE", "value": %s}\n'
    with open(tmp_path / "events.jsonl", "w") as file:
        for at in range(40_000):
            file.write(line % (at, [7000 if (at, n) == (12_345, 77) else at * n % 997 for n in range(128)]))
    canvhal("plot", tmp_path / "events.jsonl", "-o", tmp_path / "plot.svg", preexec_fn=lambda: capped(700))
    assert ">6000<" in (tmp_path / "plot.svg").read_text()


def test_a_stray_quote_spoils_only_its_own_line_of_a_csv(tmp_path):
    rows = [f"{at},ENGINE_RPM,0,AVAILABLE,{800 + at // 4},,\n" for at in range(20_000)]
    rows[5] = '5,ENGINE_RPM,0,AVAILABLE,"800,,\n'
    (tmp_path / "events.csv").write_text("t,property,area,status,value,label,reason\n" + "".join(rows))
    said = canvhal("plot", tmp_path / "events.csv", "-o", tmp_path / "plot.svg").stderr
    assert ("events.csv:7: not an event; 1 such" in said, ">5000<" in (tmp_path / "plot.svg").read_text()) == (
        True,
        True,
    )


def test_sampling_skips_the_days_between_a_knobs_frames(tmp_path):
    car = Car(tmp_path, DBC, SPEED + '[knob.dial]\nposition = "Gear"\n')
    (tmp_path / "drive.log").write_text(
        "".join(f"({1 + 86_000 * day}.000000) can0 101#0{day % 4}\n" for day in range(99))
    )
    said = canvhal("replay", tmp_path / "drive.log", "-p", car.profile, "--rate", 100, "--format", "jsonl").stdout
    assert said.count("HW_ROTARY_INPUT") == 98


def test_a_map_of_60000_keys(tmp_path):
    keys = ",".join(f"{key}={key % 7}" for key in reversed(range(60_000)))
    car = Car(tmp_path, DBC, vendor(1, more="") + f"map = {{{keys}}}\n")
    codes = range(0, 60_000, 601)
    frames = [car.frame(at, "Motion", Speed=code) for at, code in enumerate(codes)]
    assert [value for _, value in car.values(frames)] == [code % 7 for code in codes]


def test_a_map_of_30000_names(tmp_path):
    table = "VAL_ 256 Speed " + " ".join(f'{code} "F{code}"' for code in range(30_000)) + ";\n"
    keys = ",".join(f"F{code}={code % 7}" for code in range(30_000))
    car = Car(tmp_path, DBC + table, vendor(1) + f"map = {{{keys}}}\n")
    codes = range(0, 30_000, 601)
    frames = [car.frame(at, "Motion", Speed=code) for at, code in enumerate(codes)]
    assert [value for _, value in car.values(frames)] == [code % 7 for code in codes]
    car.profile.write_text(car.profile.read_text().replace(",F", ",G"))
    said = canvhal("check", "-p", car.profile, status=2).stderr
    assert ("Did you mean 'F17'" in said, "the rest of this map was not read" in said) == (True, True)
