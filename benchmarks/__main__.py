"""Runs every benchmark, or those named: python -m benchmarks [NAME ...]"""

import compileall
import pkgutil
import subprocess
import sys
from pathlib import Path

import benchmarks
from benchmarks._shared import FIVE_SIGNALS
from canvhal.gateway.profile.cache import load_plan

names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if not module.name.startswith("_")]
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"no benchmark {', '.join(sorted(unknown))}; there are {', '.join(names)}")
# As after an ordinary install and a first run.
for package in ("canvhal", "gateway", "host_tools"):
    compileall.compile_dir(Path(benchmarks.__file__).parent.parent / package, quiet=1)
load_plan(FIVE_SIGNALS)
for name in sys.argv[1:] or names:
    print(f"\n{name}", flush=True)
    # A child's peak memory starts from its parent's, so each benchmark gets a fresh one.
    if status := subprocess.run([sys.executable, "-c", f"from benchmarks.{name} import main; main()"]).returncode:
        sys.exit(status)
