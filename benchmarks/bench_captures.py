"""`ledemu check` on long captures: its memory, and how its time grows with their size.

LEDEMU_BENCH_EDGES=10000000 sets the size; the default is a million edges.
"""

import os
import random
import subprocess
import sys
import tempfile
import zipfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from vcd.reader import tokenize

from benchmarks.harness import LEDEMU, Row, medians, rate, timed
from ledemu.emulator.assemble import make_board
from ledemu.formats.captures.opening import open_capture

EDGES = int(os.environ.get("LEDEMU_BENCH_EDGES", "1000000"))
PEER_EDGES = 100_000
MOST_MB = 200
SAMPLE_NS = 50


def _spans(edges: int) -> Iterator[tuple[int, int]]:
    """ENB's level and its length in samples: bursts of 1 to 7 pulses, each left to apply."""
    chooser = random.Random(1)
    while edges > 0:
        pulses = chooser.randint(1, 7)
        yield from [(0, 2), (1, 2)] * (pulses - 1)
        yield from [(0, 2), (1, 240)]
        edges -= 2 * pulses


def _write_text(path: Path, edges: int, head: str, row: str) -> None:
    with path.open("w") as file:
        file.write(head)
        t_ns = 0
        for level, samples in _spans(edges):
            file.write(row.format(level, t_ns, *divmod(t_ns, 10**9)))
            t_ns += samples * SAMPLE_NS


def write_vcd(path: Path, edges: int) -> None:
    head = "$timescale 1ns $end $var wire 1 ! ENB $end $enddefinitions $end\n"
    _write_text(path, edges, head, "#{1}\n{0}!\n")


def write_csv(path: Path, edges: int) -> None:
    _write_text(path, edges, "Time [s],ENB,Channel 1\n", "{2}.{3:09},{0},0\n")


def write_session(path: Path, edges: int) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("metadata", f"[device 1]\nsamplerate={10**9 // SAMPLE_NS}\nprobe1=ENB\n")
        with archive.open("logic-1-1", "w", force_zip64=True) as member:
            chunk = bytearray()
            for level, samples in _spans(edges):
                chunk += bytes([level]) * samples
                if len(chunk) > 2**20:
                    member.write(chunk)
                    chunk.clear()
            member.write(chunk)


def check(path: Path) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of the whole command, burst report included."""
    command = [*LEDEMU, "check", str(path), "--part", "bl241"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    rss_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, rss_bytes / 1e6


def _against_pyvcd(path: Path) -> Row:
    write_vcd(path, PEER_EDGES)
    description = make_board("bl241").description

    def ours() -> None:
        with open_capture(path, description, {}) as timeline:
            deque(timeline, 0)

    def peer() -> None:
        with path.open("rb") as file:
            deque(tokenize(file), 0)

    seconds = medians({"ours": lambda: timed(ours), "peer": lambda: timed(peer)}, 3)
    own, other = PEER_EDGES / seconds["ours"], PEER_EDGES / seconds["peer"]
    return Row("Reading VCD edges", rate(own), f"pyvcd's tokenizer, {rate(other)}", own / other, 2)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture")
        yield _against_pyvcd(path)
        for kind, write in (("VCD", write_vcd), ("CSV", write_csv), (".sr", write_session)):
            write(path, EDGES // 4)
            quarter_s, _ = check(path)
            write(path, EDGES)
            whole_s, peak_mb = check(path)
            work = f"`check`, {EDGES:,} edges of {kind}"
            limit = f"{MOST_MB} MB"
            yield Row(f"{work}: memory", f"{peak_mb:.0f} MB", limit, peak_mb / MOST_MB, at_most=1)
            linear = f"4 × a quarter of them, {4 * quarter_s:.1f} s"
            growth = whole_s / (4 * quarter_s)
            yield Row(f"{work}: CPU time", f"{whole_s:.1f} s", linear, growth, at_most=1.25)
