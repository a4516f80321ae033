"""Runs every `bench_*.py`, or those named on the command line, and prints one table."""

import importlib
import multiprocessing
import platform
import sys
from pathlib import Path


def report(name: str) -> None:
    for row in importlib.import_module(f"benchmarks.bench_{name}").rows():
        print(row.line(), flush=True)


found = sorted(path.stem[len("bench_") :] for path in Path(__file__).parent.glob("bench_*.py"))
print(f"Python {platform.python_version()}, {platform.system()} {platform.machine()}\n")
print("| Work | ledemu | Peer | Ratio | Target | Met |\n|---|---|---|---|---|---|", flush=True)
for name in sys.argv[1:] or found:
    # A process each, so that one benchmark's heap does not weigh on the next.
    process = multiprocessing.get_context("fork").Process(target=report, args=(name,))
    process.start()
    process.join()
    if process.exitcode:
        sys.exit(f"bench_{name} failed")
