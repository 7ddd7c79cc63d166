import shlex
import sys
import tomllib

import pytest

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.console import needing_extra
from tests.support.tools import ROOT


@pytest.mark.parametrize("extra", ["android", "pi", "pico", "plot"])
def test_a_missing_library_comes_with_a_line_that_needs_no_checkout(extra):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"][extra]
    with pytest.raises(CanvhalError, match="^this needs no_such_library. Run: ") as raised, needing_extra(extra):
        __import__("no_such_library")
    assert shlex.split(str(raised.value).partition("Run: ")[2]) == [sys.executable, "-m", "pip", "install", *listed]
