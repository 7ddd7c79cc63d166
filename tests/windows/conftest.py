"""Every test here runs the Windows wheel under Wine."""

import itertools
import shutil

import pytest

from tests.support.tools import missing
from tools import wine


@pytest.fixture(scope="session", autouse=True)
def windows():
    if not shutil.which("wine"):
        missing("Wine is not installed")
    wine.prepare()
    with wine.running_server():
        yield


@pytest.fixture
def folder(tmp_path):
    """With a space and letters that no one code page holds."""
    (made := tmp_path / "Jörg's 車 files").mkdir()
    return made


@pytest.fixture
def com_port():
    """Makes a terminal device of this machine a COM port, and gives the port's name."""
    links = []

    def plug(device, first=12):
        ports = (wine.PREFIX / "dosdevices" / f"com{number}" for number in itertools.count(first))
        links.append(next(port for port in ports if not port.is_symlink()))
        links[-1].symlink_to(device)
        return links[-1].name.upper()

    yield plug
    for link in links:
        link.unlink(missing_ok=True)
