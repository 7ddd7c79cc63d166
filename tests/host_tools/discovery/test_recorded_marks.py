"""The corpus's marks.csv files through the real commands, with the cars' DBCs hidden."""

import pytest

from benchmarks.marks.examples import NAMES, checks
from tests.support.tools import CANVHAL, canvhal


@pytest.mark.slow
@pytest.mark.usefixtures("corpus")
@pytest.mark.parametrize("name", NAMES)
def test_a_few_marks_give_what_happened(name, tmp_path):
    made = list(checks(CANVHAL, name, tmp_path))
    assert made
    assert not [each.text for each in made if not each.passes]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "wrong", "is_sure"),
    [("nissan_leaf_ze0", "40,GEAR_SELECTION,GEAR_DRIVE", True), ("chevrolet_camaro", "18,reverse,false", False)],
)
def test_a_mistaken_mark_is_named_whether_or_not_the_rest_suffice(corpus, tmp_path, name, wrong, is_sure):
    """Both cars are in reverse then."""
    (marks := tmp_path / "marks.csv").write_text((corpus / name / "marks.csv").read_text() + wrong)
    log, output = next((corpus / name).glob("*.log.gz")), tmp_path / "car.toml"
    said = canvhal("init", "--log", log, "--marks", marks, "-o", output, status=int(not is_sure)).stderr
    t, subject, value = wrong.split(",")
    assert f"mark {subject} {value} at {t} s" in " ".join(said.split())
