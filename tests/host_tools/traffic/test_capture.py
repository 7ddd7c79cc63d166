"""A log in memory, held to python-can and cantools."""

import can
import cantools
import numpy as np
import pytest

from canvhal.gateway.database.loading import load_database
from canvhal.gateway.frames.logs.frame_log import FrameLog
from canvhal.gateway.frames.ring import REMOTE, Frame
from canvhal.gateway.profile.signals import SignalIndex
from canvhal.gateway.profile.tables import Tables
from canvhal.host_tools.evidence.clue import clues_of
from canvhal.host_tools.traffic import capture
from canvhal.host_tools.traffic.capture import capture_of, read_capture


def captured(*frames):
    frames = [Frame(round(seconds * 1e9), 0, *rest) for seconds, *rest in frames]
    return capture_of(FrameLog("log", frames, ["can0"]))


def test_fields_and_signals_are_what_cantools_decodes(corpus):
    log, dbc = corpus / "formats/camaro_candump_L.log", corpus / "opendbc/cadillac_ct6_powertrain.dbc"
    (channel,) = read_capture(str(log)).channels.values()
    index, reference, frames = SignalIndex(), cantools.database.load_file(dbc), list(can.LogReader(log))
    index.add(0, "main", load_database(dbc))
    clues = [each for each in clues_of(index, {0: channel}, Tables().options) if not each.is_absent]
    assert len(clues) > 20
    for clue in clues:
        message, signal = reference.get_message_by_name(clue.ref.owner.message.name), clue.signal
        own = [each for each in frames if each.arbitration_id == message.frame_id]
        raws = [message.decode(each.data, False, False, allow_truncated=True)[signal.name] for each in own]
        layout = signal.start, signal.length, signal.byte_order == "big_endian", signal.is_signed
        assert clue.series.raws.tolist() == channel.streams[message.frame_id, False].field(*layout).tolist() == raws
        assert clue.series.times == pytest.approx([each.timestamp - frames[0].timestamp for each in own], abs=1e-5)


def test_time_carries_on_over_a_clock_that_was_set_and_short_frames_are_filled():
    found = captured((100, 1, b"ab"), (101, 1, b"c"), (100.9, 1, b"de"), (5, 1, b"", REMOTE), (6, 1, b"fg"))
    stream = found.channels["can0"].streams[1, False]
    assert stream.times.tolist() == [0, 1, 1, 2]
    assert stream.data.tobytes() == b"abc\0defg"


def test_a_pause_of_all_traffic_is_no_gap_of_a_signal():
    times = [step / 100 + 10 * (step >= 150) for step in range(300)]
    channel = captured(*((each, 1, b"") for each in times)).channels["can0"]
    assert channel.pauses == [pytest.approx((1.49, 11.5))]
    assert channel.longest_gap(np.array([0.5, 1, 12.2])) == pytest.approx(0.7)


def test_ids_beyond_the_limit_are_named_as_left_out(monkeypatch):
    monkeypatch.setattr(capture, "MAX_IDS", 2)
    found = captured(*((0, each, b"") for each in range(3)))
    assert (len(found.channels["can0"].streams), found.warnings) == (2, ["log: only its first 2 ids were examined"])
