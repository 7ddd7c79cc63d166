"""The live value of what a search found. cantools encodes the frames."""

import pickle

import cantools
import numpy as np
import pytest

from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.draft.buses import clues_on, grouped
from canvhal.host_tools.draft.shelf import read_shelf
from canvhal.host_tools.draft.sources import sources_for
from canvhal.host_tools.learn.outcome import outcome_of, value_now
from canvhal.host_tools.traffic.capture import Stream
from tests.support.cars import DBC_HEAD

pytestmark = pytest.mark.slow

DBC = f"""{DBC_HEAD}BO_ 256 Dash: 8 Car
 SG_ Page M : 7|8@0+ (1,0) [0|0] "" Car
 SG_ Lever m1 : 8|8@1+ (1,0) [0|0] "" Car
 SG_ Other m3 : 8|8@1+ (1,0) [0|0] "" Car
 SG_ Speed : 32|32@1- (1,0) [0|0] "m/s" Car
SIG_VALTYPE_ 256 Speed : 1;
SG_MUL_VAL_ 256 Lever Page 1-2;
SG_MUL_VAL_ 256 Other Page 3-3;
"""
DASH = cantools.database.load_string(DBC).messages[0]


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("car")
    (folder / "car.dbc").write_text(DBC)
    (folder / "car.log").write_text("".join(f"({n / 20:.2f}) can0 100#0{1 + n % 3}{'00' * 7}\n" for n in range(60)))
    buses, capture, _ = sources_for(read_shelf([folder / "car.dbc"]), str(folder / "car.log"), None, print, print)
    fields = {str(each): each for each in Survey(capture, clues_on(grouped(buses, None))).signals}

    def read(name, codes, age=0.1, **signals):
        (finding,) = pickle.loads(pickle.dumps(outcome_of([Finding("any", "", [fields[name]], codes)]))).findings
        data = np.frombuffer(DASH.encode({"Speed": 0} | signals), np.uint8)[None]
        return value_now(finding, lambda _: Stream(256, False, np.array([9.0]), np.array([8], np.uint8), data), 9 + age)

    return read


def test_a_databases_signal_is_read_as_its_database_says(live):
    assert live("Speed", {}, Page=1, Lever=0, Speed=12.5) == 12.5
    assert [live("Lever", {5: 4}, Page=page, Lever=5) for page in (1, 2)] == [4, 4]
    assert live("Lever", {5: 4}, Page=3, Other=5) is None


def test_an_unmarked_code_and_a_last_frame_that_is_old_are_no_value(live):
    assert live("Lever", {5: 4}, Page=1, Lever=6) is None
    assert live("Lever", {5: 4}, age=2, Page=1, Lever=5) is None
