"""Runs every `bench_*.py`, or those named on the command line, and prints one table."""

import importlib
import platform
import sys
from pathlib import Path

found = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
print(f"Python {platform.python_version()}, {platform.system()} {platform.machine()}\n")
print("| Work | ledemu | Peer | Ratio | Target | Met |\n|---|---|---|---|---|---|")
for name in sys.argv[1:] or found:
    for row in importlib.import_module(f"benchmarks.bench_{name}").rows():
        print(row.line(), flush=True)
