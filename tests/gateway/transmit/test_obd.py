"""OBD-II polling against a model of an engine controller, and the live frame against a real recording."""

from itertools import pairwise

import cantools
import pytest

from canvhal.gateway.engine.rules.obd_frame import SENSORS, sensor_value
from canvhal.gateway.frames.ring import EXTENDED, Frame
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.profile.locate import locate_profile
from canvhal.gateway.vhal import catalogue
from tests.support.obd import VIN, Controller
from tests.support.rig import Rig
from tests.support.tools import canvhal, json_lines

FLOATS = catalogue.enum("DiagnosticFloatSensorIndex")


class Car:
    """Controllers on a socket that says nothing unasked."""

    def __init__(self, rig, *controllers):
        self.rig, rig.on_send = rig, self.hear
        self.controllers = controllers
        self.later = []

    def hear(self, sent):
        for controller in self.controllers:
            self.later += [(sent.t + delay, *frame) for delay, *frame in controller.hear(sent.id, sent.data)]

    def speak(self):
        self.rig.pipeline.ring.push(Frame(self.rig.now_ns + 1, 0, 0x123, b""))

    def run(self, seconds):
        for _ in range(round(seconds * 100)):
            now = self.rig.now_ns / 1e9
            for _, frame_id, data in [each for each in self.later if each[0] <= now]:
                self.rig.pipeline.ring.push(
                    Frame(self.rig.now_ns + 1, 0, frame_id, data, EXTENDED * (frame_id > 0x7FF))
                )
            self.later = [each for each in self.later if each[0] > now]
            self.rig.run()
        return self.rig


def polling(tmp_path, *controllers, extra="", **options):
    (tmp_path / "car.toml").write_text(f'format = 1\ninclude = "obd2-poll"\n{extra}')
    rig, controllers = Rig(None, plan=load_plan(tmp_path / "car.toml"), **options), controllers or [Controller()]
    return Car(rig, *controllers), controllers[0]


AT_REST = {0x0C: bytes(2), 0x0D: bytes(1)}


def test_supported_pids_the_vin_trouble_codes_and_the_freeze_frame(tmp_path):
    rig = polling(tmp_path)[0].run(6)
    assert rig.sent[0].t == 0.01
    assert {each.data[2] for each in rig.sent if each.data[1] == 1} == {0, 0x20, 0x40, 0x05, 0x0C, 0x0D, 0x46}
    assert {each.data[1] for each in rig.sent if each.id == 0x7DF} == {1, 2, 3, 9}
    assert [rig.value(name) for name in ("PERF_VEHICLE_SPEED", "ENGINE_RPM", "INFO_VIN")] == [10, 1726, VIN.decode()]
    assert rig.value("VENDOR_TROUBLE_CODES") == "P0133 U0158 C0300"
    for name, code in (("OBD2_LIVE_FRAME", ""), ("OBD2_FREEZE_FRAME", "P0133")):
        integers, _, floats, present, text = rig.value(name)
        assert (len(integers), len(floats), text) == (32, 71, code)
        assert (integers[13], floats[FLOATS["ENGINE_COOLANT_TEMPERATURE"]], floats[FLOATS["ENGINE_RPM"]]) == (
            20,
            90,
            1726,
        )
        assert int.from_bytes(present, "little") == sum(1 << bit for bit in (13, 33, 40, 41))
    assert rig.value("OBD2_FREEZE_FRAME_INFO")[1] == [rig.cell("OBD2_FREEZE_FRAME").time_ns]


def test_codes_are_cleared_only_if_the_profile_says_so_and_then_at_once(tmp_path):
    assert "OBD2_FREEZE_FRAME_CLEAR" not in [cell.config["name"] for cell in polling(tmp_path)[0].rig.engine.cells]
    car, _ = polling(tmp_path, extra="[obd]\nclear = true")
    assert car.rig.set("OBD2_FREEZE_FRAME_CLEAR", ([], [], [], b"", "")) == 3
    assert car.run(3).set("OBD2_FREEZE_FRAME_CLEAR", ([], [], [], b"", "")) == 0
    assert car.rig.sent[-1].data[:2] == b"\x01\x04"
    assert (car.run(4).value("VENDOR_TROUBLE_CODES"), car.rig.value("OBD2_FREEZE_FRAME")) == ("none", None)
    assert [each.data[:2] for each in car.rig.sent].count(b"\x01\x04") == 1


def test_without_the_flag_nothing_is_asked(tmp_path):
    assert polling(tmp_path, may_transmit=False)[0].run(3).sent == []


@pytest.mark.parametrize("ids", [(0x7E8, 0x7E9), (0x18DAF110, 0x18DAF118)])
def test_several_controllers_with_either_addressing(tmp_path, ids):
    engine, gearbox = Controller(ids[0]), Controller(ids[1])
    del engine.values[0x0D]
    gearbox.values, gearbox.codes = {0x0D: b"\x48"}, bytes.fromhex("0700 0133 0715")
    rig = polling(tmp_path, gearbox, engine)[0].run(5)
    assert [rig.value(name) for name in ("PERF_VEHICLE_SPEED", "ENGINE_RPM", "INFO_VIN")] == [20, 1726, VIN.decode()]
    assert rig.value("VENDOR_TROUBLE_CODES") == "P0133 U0158 C0300 P0700 P0715"
    assert {each.id for each in rig.sent[1:]} == {engine.everyone, engine.own_id, gearbox.own_id}


def test_without_addressing_only_the_listed_ids_are_sent(tmp_path):
    stored = locate_profile("obd2-poll").read_text().replace("addressing = [11, 29]", "")
    (tmp_path / "car.toml").write_text(stored)
    controllers = Controller(), Controller(0x7E9), Controller(0x18DAF110)
    rig = Car(Rig(None, plan=load_plan(tmp_path / "car.toml")), *controllers).run(5)
    assert ({each.id for each in rig.sent}, rig.value("INFO_VIN")) == ({0x7DF, 0x7E0}, VIN.decode())


def test_a_list_of_codes_that_breaks_off_is_not_shown(tmp_path):
    gearbox = Controller(0x7E9)
    gearbox.own_id = None
    assert polling(tmp_path, Controller(), gearbox)[0].run(5).history("VENDOR_TROUBLE_CODES") == [None]


@pytest.mark.parametrize(("pending_s", "vin"), [(0.3, VIN.decode()), (8, VIN.decode()), (900, None)])
def test_response_pending_is_waited_for_and_the_speed_never_lapses(tmp_path, pending_s, vin):
    car, controller = polling(tmp_path)
    controller.pending_s = {9: pending_s}
    rig = car.run(25)
    assert (rig.value("INFO_VIN"), rig.history("PERF_VEHICLE_SPEED")) == (vin, [10])
    assert rig.value("VENDOR_TROUBLE_CODES") == "P0133 U0158 C0300"


@pytest.mark.parametrize(("before_s", "gap_s"), [(0, 3), (0, 100), (5, 2), (5, 60)])
def test_it_resumes_by_itself_after_a_late_ignition_or_a_gap(tmp_path, before_s, gap_s):
    car, controller = polling(tmp_path)
    car.run(before_s)
    controller.is_answering = False
    assert car.run(gap_s).value("PERF_VEHICLE_SPEED") is None
    controller.is_answering = True
    assert car.run(3).value("PERF_VEHICLE_SPEED") == 10


def test_a_start_with_the_engine_at_rest_that_is_cranked_at_the_last_moment(tmp_path):
    car, controller = polling(tmp_path, extra="[obd]\noff_after = 20")
    running, controller.values = controller.values, controller.values | AT_REST
    assert car.run(18).value("ENGINE_RPM") == 0
    controller.is_answering = False
    car.run(4)
    controller.is_answering, controller.values = True, running
    assert car.run(3).value("ENGINE_RPM") == 1726


@pytest.mark.parametrize("how", ["falls silent", "keeps answering"])
@pytest.mark.parametrize("waker", ["the bus", "a client"])
def test_polling_stops_when_the_car_is_off_and_resumes_when_it_wakes(tmp_path, how, waker):
    car, controller = polling(tmp_path, extra="[obd]\noff_after = 5")
    car.run(3)
    controller.is_answering = how == "keeps answering"
    controller.values |= AT_REST
    rig = car.run(100)
    assert 7 < rig.sent[-1].t < 9.5
    assert (rig.value("OBD2_LIVE_FRAME"), rig.value("VENDOR_TROUBLE_CODES"), rig.value("ENGINE_RPM")) == (None,) * 3
    controller.is_answering, controller.values[0x0C] = True, b"\x10\x00"
    car.speak() if waker == "the bus" else rig.transmitter.client_connected()
    assert car.run(8).value("ENGINE_RPM") == 1024


@pytest.mark.parametrize("values", [{0x0D: b"\xff"}, {0x0C: b"\xff\xff"}])
def test_not_available_does_not_count_as_running(tmp_path, values):
    car, controller = polling(tmp_path, extra="[obd]\noff_after = 4")
    controller.values |= AT_REST | values
    assert car.run(20).sent[-1].t < 4.1


def test_one_controller_that_says_it_runs_is_enough(tmp_path):
    slow, quick = Controller(), Controller(0x7E9)
    slow.pending_s, quick.values = {1: 0.03}, AT_REST
    assert polling(tmp_path, slow, quick, extra="[obd]\noff_after = 4")[0].run(20).value("PERF_VEHICLE_SPEED") == 10


def test_an_engine_controller_that_wakes_after_another(tmp_path):
    engine, gearbox = Controller(), Controller(0x7E9)
    engine.is_answering, gearbox.values, gearbox.codes = False, {0x0D: b"\0"}, b""
    car, _ = polling(tmp_path, engine, gearbox)
    car.run(3)
    engine.is_answering = True
    assert (car.run(5).value("ENGINE_RPM"), car.rig.value("VENDOR_TROUBLE_CODES")) == (1726, "P0133 U0158 C0300")


def test_probes_back_off_and_end(tmp_path):
    car, controller = polling(tmp_path, extra="[obd]\noff_after = 12")
    controller.is_answering = False
    times = [each.t for each in car.run(60).sent if each.id == 0x7DF]
    pauses = [later - earlier - 0.4 for earlier, later in pairwise(times)]  # two probes wait 0.2 s each
    assert pauses == pytest.approx([0.25, 0.5, 1, 2, 2, 2], abs=0.05)


def test_a_bus_that_talks_on_with_the_engine_off_is_asked_ever_more_rarely(tmp_path):
    car, controller = polling(tmp_path, extra="[obd]\noff_after = 5")
    controller.is_answering = False
    for _ in range(250):
        car.speak()
        car.run(1)
    times = [each.t for each in car.rig.sent]
    looks = [later for earlier, later in pairwise(times) if later - earlier > 3]
    assert looks == pytest.approx([35, 97, 219], abs=2.5)


def test_a_parked_car_that_stirs_now_and_then_is_asked_only_for_a_moment(tmp_path):
    car, controller = polling(tmp_path)
    controller.values |= AT_REST
    car.run(130).sent.clear()
    car.speak()
    assert [round(car.run(60).sent[at].t) for at in (0, -1)] == [130, 133]


def test_every_formula_equals_the_corpus_dbcs(corpus):
    message = cantools.database.load_file(corpus / "obd2_car" / "OBD-v4.4.dbc").get_message_by_frame_id(0x7E8)
    for pid in SENSORS.keys() - {3}:  # for 3, the DBC joins the bytes of two fuel systems
        data = b"\x93\x27\x00\x00\x00"
        decoded = message.decode(bytes([6, 0x41, pid]) + data, decode_choices=False)
        values = [value for name, value in decoded.items() if name.startswith(f"S01PID{pid:02X}_")]
        assert sensor_value(pid, data) in [pytest.approx(value, rel=1e-3) for value in values], hex(pid)


def test_the_live_frame_of_a_real_drive(corpus):
    arguments = "--profile", "obd2", "--format", "jsonl", "--property", "OBD2_LIVE_FRAME"
    events = json_lines(canvhal("replay", corpus / "obd2_car" / "drive.log", *arguments).stdout)
    assert max(each["value"][2][FLOATS["VEHICLE_SPEED"]] for each in events if each["value"]) == 86
