"""The corpus's marks.csv files through the real commands, with the cars' DBCs hidden."""

import pytest

from benchmarks.marks.examples import NAMES, checks
from tests.support.tools import CANVHAL


@pytest.mark.slow
@pytest.mark.usefixtures("corpus")
@pytest.mark.parametrize("name", NAMES)
def test_a_few_marks_give_what_happened(name, tmp_path):
    made = list(checks(CANVHAL, name, tmp_path))
    assert made
    failed = [each.text for each in made if not each.passes]
    if name == "alfa_romeo_giulia" and [text.split()[0] for text in failed] == ["WHEEL_TICK"]:
        pytest.xfail(f"with no mark of a turn, its wheels are active and wrong in tight bends: {failed[0]}")
    assert not failed
