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
    assert not [each.text for each in made if not each.passes]
