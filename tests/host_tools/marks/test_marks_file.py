"""Marks as people type them, and as spreadsheets save them."""

import io
from pathlib import Path

import pytest

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.marks.file import marks_text, read_marks

PLAIN = """t,name,value
4.7,reverse,true
14,DOOR_POS.ROW_1_LEFT,1
21,GEAR_SELECTION,GEAR_DRIVE
68,PERF_VEHICLE_SPEED,82.8 km/h
70,ENV_OUTSIDE_TEMPERATURE,-4 °F
71,HW_KEY_INPUT,VOLUME_UP
72,turn,right
"""
# Android's numbers, from its own documentation.
MEANT = [
    (4.7, "reverse", "", 1),
    (14, "DOOR_POS", "ROW_1_LEFT", 1),
    (21, "GEAR_SELECTION", "", 8),
    (68, "PERF_VEHICLE_SPEED", "", pytest.approx(23)),
    (70, "ENV_OUTSIDE_TEMPERATURE", "", pytest.approx(-20)),
    (71, "HW_KEY_INPUT", "", 24),
    (72, "turn", "", -1),
]
ROWS = [line.split(",") for line in PLAIN.splitlines()]
SAVED = {
    "plain": PLAIN.encode(),
    "Excel": PLAIN.replace("true", "TRUE").replace("\n", ",,\r\n").encode("utf-8-sig") + b",,,,\r\n",
    "German": PLAIN.replace(",", ";").replace("4.7", "4,7").replace("82.8", "82,8").encode("cp1252"),
    "tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "no header": "".join(reversed(PLAIN.splitlines(True)[1:])).replace(",", " , ").encode(),
    "other columns": "".join(f'"{value}","a, note","{t}","{name.upper()}"\r' for t, name, value in ROWS).encode(),
    "title": ("My drive\n25 December\n\n" + PLAIN + "#9,reverse,true\n").encode(),
    "short": ("# my drive\n" + PLAIN)
    .replace("GEAR_DRIVE", "d")
    .replace("68,", "1:08,")
    .replace(",1\n", ",open\n")
    .encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_each_way_of_saving_gives_the_same_marks(tmp_path, name):
    (path := tmp_path / "marks.csv").write_bytes(SAVED[name])
    assert [mark[:4] for mark in read_marks(path, 80)] == MEANT
    path.write_text(marks_text(read_marks(path)), encoding="utf-8")
    assert [mark[:4] for mark in read_marks(path)] == MEANT
    assert read_marks(path)[3].step == pytest.approx(0.1 / 3.6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("4,7,reverse,true", "decimal comma"),
        ("99,reverse,true", "after the log's end"),
        ("-1,reverse,true", "no time"),
        ("#VALUE!,reverse,true", "no time"),
        ("#N/A,reverse,true", "no time"),
        ("nan,reverse,true", "no time"),
        ("4,reverse,maybe", "true, false"),
        ("4,reverse", "'value' is missing"),
        ("4,PARKING_BRAKE,true", "PARKING_BRAKE_ON"),
        ("4,DOOR_POS,1", "needs an area"),
        ("4,NIGHT_MODE.LEFT,1", "has no areas"),
        ("4,GEAR_SELECTION,GEAR_PRAK", "GEAR_PARK"),
        ("4,PERF_VEHICLE_SPEED,30 psi", "km/h"),
        ("4,PERF_VEHICLE_SPEED,130", "dial's unit"),
        ('4,ENGINE_RPM,"2,500"', "thousands or decimals"),
        ("4,WHEEL_TICK,3", "found from the marks"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, cause):
    (path := tmp_path / "marks.csv").write_text(f"t,name,value\n\n{line}\n")
    with pytest.raises(CanvhalError, match=rf"marks.csv:3: .*{cause}"):
        read_marks(path, 80)


def test_marks_may_come_on_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(SAVED["tabs"])))
    assert [mark[:4] for mark in read_marks(Path("-"))] == MEANT


def test_a_gears_number_is_the_gear_and_not_androids_code(tmp_path):
    (path := tmp_path / "marks.csv").write_text("1,CURRENT_GEAR,1\n")
    assert read_marks(path)[0].value == 16
