"""Released commits. `python -m tests.support.releases COMMIT` adds one's folder to tests/releases."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from contextlib import contextmanager
from pathlib import Path

from tests.support.card import make_card
from tests.support.tools import ROOT, wait_until

RELEASES = sorted(path for path in (ROOT / "tests" / "releases").iterdir() if (path / "surface.json").exists())
SURFACE = ROOT / "tests" / "support" / "surface.py"


def is_in_git(commit):
    return subprocess.run(["git", "cat-file", "-e", commit], cwd=ROOT, capture_output=True).returncode == 0


class Release:
    """A commit's own code, built and installed into a folder."""

    def __init__(self, commit, folder):
        self.source, installed = folder / "source", folder / "installed"
        self.source.mkdir()
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", self.source], input=archive, check=True)
        build = [sys.executable, "setup.py", "-q", "build", "--build-lib", installed]
        subprocess.run(build, cwd=self.source, check=True, capture_output=True)
        # -S keeps this checkout's editable install out of it.
        paths = [str(installed), *(path for path in sys.path if path.endswith("site-packages"))]
        environment = {"PYTHONPATH": os.pathsep.join(paths), "CANVHAL_CACHE": str(folder / "cache")}
        self.options = {"cwd": folder, "env": os.environ | environment, "text": True}
        self.python = [sys.executable, "-S"]
        script = tomllib.loads((self.source / "pyproject.toml").read_text())["project"]["scripts"]["canvhal"]
        self._command = [*self.python, "-c", "from {} import {} as main; main()".format(*script.split(":"))]

    def canvhal(self, *arguments):
        return subprocess.check_output([*self._command, *map(str, arguments)], **self.options)

    @contextmanager
    def running(self, *arguments, **options):
        with subprocess.Popen([*self._command, *map(str, arguments)], **self.options, **options) as process:
            try:
                yield process
            finally:
                process.terminate()


def freeze(commit, scratch):
    release, target = Release(commit, scratch), ROOT / "tests" / "releases" / commit
    shutil.copytree(release.source / "dbc", target / "dbc", ignore=shutil.ignore_patterns("recordings.toml"))
    for path in (*release.source.rglob("golden_vectors.json"), *release.source.glob("board/*/*s.toml")):
        shutil.copy(path, target)
    surface = subprocess.check_output([*release.python, SURFACE, target / "dbc"], **release.options)
    (target / "surface.json").write_text(surface)
    card = make_card(scratch / "card")
    release.canvhal("deploy", "--root", card, "-p", "demo", "--hat", "pican2")
    shutil.copy(card / "opt/canvhal/current/release.json", target)
    with release.running("run", "-p", "demo", "--interface", "absent", "--serve", "unix:link", "--state-dir", target):
        wait_until((scratch / "link").exists)
        release.canvhal("set", "link", "DISTANCE_DISPLAY_UNITS", "MILE")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        freeze(sys.argv[1], Path(name))
