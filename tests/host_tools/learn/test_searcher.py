import multiprocessing
from contextlib import closing

import pytest

from canvhal.host_tools.learn.searcher import Searcher
from canvhal.host_tools.learn.searching import Job
from canvhal.host_tools.marks.wording import parse_mark
from tests.support.tools import wait_until


@pytest.mark.slow
def test_a_process_that_was_killed_while_idle_costs_no_search(tmp_path):
    (log := tmp_path / "car.log").write_text("".join(f"({n / 10}) can0 100#0{n // 30}\n" for n in range(60)))
    job = Job((parse_mark(2, "reverse", "false"), parse_mark(5, "reverse", "true")))
    others = {*multiprocessing.active_children()}
    with closing(Searcher(log, [], tmp_path / "car.toml")) as searcher:
        (process,) = {*multiprocessing.active_children()} - others
        process.kill()
        process.join()
        assert wait_until(lambda: searcher.outcome(job), timeout=90).candidates
