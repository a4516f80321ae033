"""Ten times the work through a daemon that has one watcher reading and one stalled.

`make soak` sets LEDEMU_SOAK, which raises the larger run from 5 to 50 million edges.
"""

import os
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing

from benchmarks.harness import LEDEMU, Row, bursts, daemon, peak_memory_mb
from ledemu.clients import connect
from ledemu.clients.remote import RemoteBench

BATCH = bursts(10_000)
BATCHES = 500 if os.environ.get("LEDEMU_SOAK") else 50


def _run(batches: int) -> tuple[float, float]:
    """Seconds taken, and the daemon's peak memory."""
    with daemon("--part", "bl241", "--tcp", "0") as ready:
        address = f"tcp://{ready['tcp']}"
        watch = [*LEDEMU, "watch", address, "--json"]
        with (
            subprocess.Popen(watch, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as watcher,
            closing(RemoteBench(address, watch=True)),
            connect(address) as chip,
        ):
            assert watcher.stderr is not None
            watcher.stderr.readline()
            seconds = 0.0
            for _ in range(batches):
                start_ns = chip.now_ns + 20_000
                edges = [(start_ns + t_ns, pin, level) for t_ns, pin, level in BATCH]
                begun = time.perf_counter()
                chip.apply(edges)
                chip.events()
                seconds += time.perf_counter() - begun
            watcher.terminate()
        return seconds, peak_memory_mb(ready["pid"])


def rows() -> Iterator[Row]:
    # One small run is noisy, so there are several, on both sides of the large one.
    small = [_run(BATCHES) for _ in range(3)]
    seconds, peak_mb = _run(10 * BATCHES)
    small += [_run(BATCHES) for _ in range(3)]
    small_s, small_mb = map(statistics.mean, zip(*small, strict=True))
    work = f"{BATCHES / 10:g} million edges, watched"
    yield Row(
        f"{work}: time",
        f"{seconds:.1f} s",
        f"a tenth, {small_s:.2f} s",
        seconds / small_s,
        at_most=11,
    )
    yield Row(
        f"{work}: daemon's memory",
        f"{peak_mb:.1f} MB",
        f"a tenth, {small_mb:.1f} MB",
        peak_mb / small_mb,
        at_most=1.02,
    )
