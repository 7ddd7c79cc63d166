import functools
import os
import signal
import tempfile
import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from tests.support.tools import missing

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile(
    "long",
    settings.get_profile("seeded"),
    derandomize=False,
    max_examples=10**9,
    phases=[Phase.generate],
    report_multiple_bugs=False,
)
# A shell starts a background job with Ctrl-C ignored, and the commands under test would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
FUZZ_SECONDS = int(os.environ.get("CANVHAL_FUZZ_SECONDS", 0))
settings.load_profile("long" if FUZZ_SECONDS else "seeded")


@pytest.fixture(autouse=True)
def end_of_a_long_fuzz_run(request):
    """Hypothesis has no time limit of its own. It does not shrink in such a run, so a finding comes at once."""
    if FUZZ_SECONDS and hasattr(request.function, "hypothesis"):
        test, deadline = request.function.hypothesis.inner_test, time.monotonic() + FUZZ_SECONDS

        @functools.wraps(test)
        def until_the_deadline(*arguments, **named):
            test(*arguments, **named)
            if time.monotonic() > deadline:
                pytest.skip(f"nothing found in {FUZZ_SECONDS} s")

        request.function.hypothesis.inner_test = until_the_deadline


@pytest.fixture(scope="session", autouse=True)
def private_plan_cache():
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("CANVHAL_CACHE", folder)
        yield


@pytest.fixture(scope="session")
def corpus():
    """The folder of third-party recordings and DBCs, which are not part of the project."""
    folder = Path(os.environ.get("CANVHAL_CORPUS") or "unset")
    if not (folder / "ford_mustang_s550").is_dir():
        missing("CANVHAL_CORPUS does not name the folder of recordings")
    return folder.absolute()


@pytest.fixture
def short_tmp():
    """A Unix socket's path may have about 100 bytes, and tmp_path can be longer."""
    with tempfile.TemporaryDirectory(prefix="cv") as folder:
        yield Path(folder)
