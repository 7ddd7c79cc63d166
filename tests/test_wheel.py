"""The wheel, as pip builds it from a source distribution, in a project that has a `gateway` of its own."""

import os
import subprocess
import sys
import zipfile

import pytest

from tools.wheels import build_own_wheel

OWN_TEST = """
import sys
import gateway

def test_nothing_is_loaded_before_the_fixture_is_used():
    assert {name for name in sys.modules if name.startswith("canvhal")} == {"canvhal", "canvhal._pytest_plugin"}

def test_both(canvhal_bench):
    import canvhal
    bench = canvhal_bench("demo")
    bench.set({"SpeedValid": 1, "Lever": "Drive", "Speed": 36})
    bench.expect("PERF_VEHICLE_SPEED", 10)
    assert (gateway.OWNER, "installed" in canvhal.__file__) == ("the user", True)
"""


@pytest.mark.slow
def test_it_installs_one_name(tmp_path):
    with zipfile.ZipFile(build_own_wheel(tmp_path)) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if ".dist-info/" not in name} == {"canvhal"}
        wheel.extractall(tmp_path / "installed")

    project = tmp_path / "project"
    (project / "gateway").mkdir(parents=True)
    (project / "gateway" / "__init__.py").write_text('OWNER = "the user"')
    (project / "test_own.py").write_text(OWN_TEST)
    # -S keeps this checkout's editable install out of it.
    paths = [str(tmp_path / "installed"), *(path for path in sys.path if path.endswith("site-packages"))]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, "-S", "-m", "pytest", "-q"]
    result = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)
    assert "2 passed" in result.stdout, result.stdout + result.stderr


def test_it_runs_without_its_script_on_the_path(tmp_path):
    said = subprocess.check_output([sys.executable, "-m", "canvhal", "--version"], cwd=tmp_path, text=True)
    assert said.startswith("canvhal 0.")


@pytest.mark.slow
def test_the_editable_install_is_a_plain_folder_with_one_name(tmp_path):
    """Only that can be followed by tools that do not run Python, such as mypy."""
    script = "import canvhal, sys; print(*(p for p in sys.path if canvhal.__file__ == p + '/canvhal/__init__.py'))"
    folder = subprocess.check_output([sys.executable, "-I", "-c", script], cwd=tmp_path, text=True).strip()
    assert [name for name in os.listdir(folder) if not name.endswith(".egg-info")] == ["canvhal"]
