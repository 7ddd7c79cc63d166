"""Runs every benchmark, or those named: python -m benchmarks [NAME ...]"""

import pkgutil
import subprocess
import sys

import benchmarks
from benchmarks._environments import prepare

names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if not module.name.startswith("_")]
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"no benchmark {', '.join(sorted(unknown))}; there are {', '.join(names)}")
prepare()
failed = []
for name in sys.argv[1:] or names:
    print(f"\n{name}", flush=True)
    # A child's peak memory starts from its parent's, so each benchmark gets a fresh one.
    if subprocess.run([sys.executable, "-c", f"from benchmarks.{name} import main; main()"]).returncode:
        failed.append(name)
if failed:
    sys.exit(f"failed: {', '.join(failed)}")
