"""Packed logs and archives, made by the packers' own libraries; and files that are not read."""

import bz2
import gzip
import io
import lzma
import random
import sqlite3
import subprocess
import sys
import tarfile
import zipfile
from contextlib import closing

import pytest

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.logs import log_bytes
from tests.support.binary_logs import pcap_file, read, read_bytes, socketcan_packet, some_rows, written
from tests.support.cars import Car
from tests.support.live import DBC
from tests.support.mdf_files import logger_file
from tests.support.tools import canvhal, json_lines

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ROWS = some_rows(30)


def candump(rows, start=1):
    return "".join(
        f"({start + micros / 1e6:.6f}) {channel} {frame_id:0{8 if flags else 3}X}#{data.hex()}\n"
        for micros, channel, frame_id, flags, data in rows
    ).encode()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        for name, data in files.items():
            (entry := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


STREAMS = {
    "gzip": lambda data: gzip.compress(data, 1),
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": zstd.compress,
}
PACKERS = STREAMS | {
    "zip": lambda data: zipped({"a": data}),
    "stored zip": lambda data: zipped({"a": data}, zipfile.ZIP_STORED),
    "bzip2 in zip": lambda data: zipped({"a": data}, zipfile.ZIP_BZIP2),
    "gzip in zip in xz": lambda data: STREAMS["xz"](zipped({"a.gz": gzip.compress(data)})),
    "tar": lambda data: tarred({"a": data}),
    "pzstd": lambda data: b"\x50\x2a\x4d\x18\4\0\0\0abcd" + zstd.compress(data),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_every_format_in_every_packing(tmp_path, packer):
    capture = pcap_file([(row[0], socketcan_packet(row)) for row in ROWS])
    for content in candump(ROWS), written(tmp_path / "a.blf", ROWS), logger_file(ROWS), capture:
        assert read_bytes(tmp_path, PACKERS[packer](content)) == (ROWS, [])


@pytest.fixture(scope="module")
def long_log():
    rows = some_rows(12_000)
    return rows, candump(rows)


@pytest.mark.parametrize("packer", STREAMS)
def test_streams_may_follow_each_other(tmp_path, packer, long_log):
    rows, text = long_log
    content = STREAMS[packer](text[:1001]) + bytes(8) + STREAMS[packer](text[1001:]) + bytes(512)
    assert read_bytes(tmp_path, content) == (rows, [])


@pytest.mark.parametrize("packer", [*STREAMS, "zip", "tar"])
def test_a_cut_file_gives_what_is_whole(tmp_path, packer, long_log):
    rows, text = long_log
    content = PACKERS[packer](text)
    found, warnings = read_bytes(tmp_path, content[: len(content) * 3 // 4])
    assert len(found) > len(rows) // 2 and found == rows[: len(found)]
    assert any("is cut" in each for each in warnings)


def test_a_cut_gzip_stream_gives_as_much_as_gzip_does(tmp_path, long_log):
    packed = gzip.compress(long_log[1], 1)[:100_000]
    whole_lines = subprocess.run(["gzip", "-d"], input=packed, capture_output=True).stdout.count(b"\n")
    assert len(read_bytes(tmp_path, packed)[0]) - whole_lines in (0, 1)


def test_a_wrong_checksum_is_told(tmp_path):
    changed = PACKERS["stored zip"](candump(ROWS)).replace(b"(1.029", b"(1.039")
    assert "checksum is wrong" in read_bytes(tmp_path, changed)[1][0]
    assert "gzip stream is damaged" in read_bytes(tmp_path, gzip.compress(candump(ROWS))[:-8] + bytes(8))[1][0]


@pytest.mark.parametrize("packer", ["bzip2", "zstd", "bzip2 in zip"])
def test_expansion_has_a_bound(tmp_path, monkeypatch, packer):
    monkeypatch.setattr(log_bytes, "FREE_EXPANSION", 1 << 20)
    found, warnings = read_bytes(tmp_path, PACKERS[packer](candump(ROWS) + b"x" * (6 << 20) + b"\n" + candump(ROWS)))
    assert found == ROWS and "unpacks to more than the limit" in warnings[-1]


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_an_archives_one_log_is_found_among_other_files(tmp_path, pack):
    junk = {"__MACOSX/trip/._drive.log": b"\0\5\x16\7\0\2\0\0", "trip/.DS_Store": b"\0\0\0\1Bud1", "._a": b"x"}
    assert read_bytes(tmp_path, pack(junk | {"trip/drive.log": candump(ROWS)})) == (ROWS, [])
    found, warnings = read_bytes(tmp_path, pack({"car.dbc": DBC.encode(), "drive.log": candump(ROWS), "z\x1b": b""}))
    assert found == ROWS and len(warnings) == 2
    assert "left out" in warnings[0] and "car.dbc" in warnings[0] and "z\\x1b" in warnings[1]


def test_an_archives_logs_are_read_in_the_order_of_their_names(tmp_path):
    one, other = (0, "can0", 1, 0, b"a"), (0, "can1", 2, 0, b"b")
    files = {"10.log": candump([one], 3), "2.log": candump([other, one], 7), "1.log": candump([one], 5)}
    found, (warning,) = read_bytes(tmp_path, zipped(files))
    assert [row[1:] for row in found] == [row[1:] for row in (one, other, one, one)]
    assert [row[0] for row in found[:3]] == [0, 2_000_000, 2_000_000] and found[3][0] > 2_000_000
    assert warning.endswith("read 3 logs, one after the other: 1.log, 2.log, 10.log")


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table messages (ts)")
        return connection.serialize()


NOISE = b"\xc8" + random.Random(0).randbytes(3000)
REFUSED = {
    "old.mdf": (b"MDF     3.30    " + NOISE, "version 3 or older"),
    "a.7z": (b"7z\xbc\xaf\x27\x1c" + NOISE, "7z archive. Unpack"),
    "a.rar": (b"Rar!\x1a\x07\1\0" + NOISE, "RAR archive"),
    "a.lzma": (lzma.compress(b"a", lzma.FORMAT_ALONE, preset=0), "xz -dc"),
    "a.xlsx": (zipped({"[Content_Types].xml": b"", "xl/workbook.xml": b""}), "Save it as CSV"),
    "a.db": (database(), "SQLite.*logconvert"),
    "canedge": (b"Generic File\0\1\x22\1" + NOISE, "CANedge.*mdf2finalized"),
    "1.MFE": (NOISE, "CANedge"),
    "a.kme50": (NOISE, "Kvaser"),
    "noise.log": (NOISE, r"noise.log: this is not text, [ -~]*pcapng$"),
    "noise.gz": (gzip.compress(NOISE), "not text"),
    "blank.log": (bytes(5000), "NUL bytes"),
    "empty.zip": (zipped({}), "holds no file"),
    "photo.zip": (zipped({"a.png": b"\x89PNG\r\n\x1a\n"}), "holds no CAN frame\n.*a.png: this is a picture"),
    "locked.zip": (zipped({"a": b"a"}).replace(b"PK\3\4\x14\0\0", b"PK\3\4\x14\0\1"), "encrypted"),
    "lzma.zip": (zipped({"a": b"a"}, zipfile.ZIP_LZMA), "packed with LZMA"),
    "deep.zip": (zipped({"a": zipped({"b": zipped({"c": candump(ROWS)})})}), "nested beyond"),
    "deep.gz": (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))), "more than 3 times"),
    "bad.xz": (b"\xfd7zXZ\0" + NOISE, "xz stream is damaged"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_read_is_named(tmp_path, name):
    content, cause = REFUSED[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(CanvhalError, match=cause):
        read(tmp_path / name)


def test_the_command_reads_a_zip_from_a_pipe_and_no_value_outlasts_its_drive(tmp_path):
    profile = Car(tmp_path, DBC, '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\n').profile
    first, second = ((0, "can0", 0x100, 0, bytes([speed]) + bytes(7)) for speed in (9, 7))
    files = {"2.MF4": logger_file([first]), "1.pcap.zst": zstd.compress(pcap_file([(0, socketcan_packet(second))]))}
    (tmp_path / "a.zip").write_bytes(zipped(files))
    with subprocess.Popen(["cat", tmp_path / "a.zip"], stdout=subprocess.PIPE) as pipe:
        said = canvhal("replay", "-", "-p", profile, "--format", "jsonl", stdin=pipe.stdout)
    assert [each["value"] for each in json_lines(said.stdout) if each["property"] == "PERF_VEHICLE_SPEED"][-3:] == [
        7,
        None,
        9,
    ]


def test_values_between_an_archives_logs_are_not_blamed_on_the_bus(tmp_path):
    car = Car(tmp_path, DBC, '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\n')
    drive = candump([(micros, "can0", 256, 0, bytes(8)) for micros in (0, 10_000)])
    (log := tmp_path / "drives.zip").write_bytes(zipped({"1.log": drive, "2.log": drive}))
    events = json_lines(canvhal("replay", log, "-p", car.profile, "--format", "jsonl").stdout)
    assert [each.get("reason") for each in events] == [None, "Motion.Speed: not yet seen in this log", None]


@pytest.mark.parametrize("command", [["check"], ["init", "-o", "draft.toml"]])
@pytest.mark.slow
def test_a_piped_log_keeps_its_name_and_its_damage(tmp_path, command):
    (tmp_path / "car.dbc").write_text(DBC)
    drive = candump([(n * 10_000, "can0", 256, 0, bytes(8)) for n in range(50)])
    (log := tmp_path / "cut.gz").write_bytes(gzip.compress(drive)[:-8])
    (damage,) = read(log)[1]
    with log.open("rb") as stdin:
        result = canvhal(*command, "--dbc", "car.dbc", "--log", "-", stdin=stdin, cwd=tmp_path, status=None)
    assert damage.replace(str(log), "standard input") in result.stdout + result.stderr
