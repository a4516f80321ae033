"""From launching a server until it accepts a client."""

import compileall
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.harness import LEDEMU, Row, lewis_server, listening, medians, pymodbus_server


def _start(command: Callable[[int], list[object]]) -> Callable[[], float]:
    def trial() -> float:
        begun = time.perf_counter()
        with listening(command):
            return time.perf_counter() - begun

    return trial


def rows() -> Iterator[Row]:
    # pip compiled the peers when it installed them; a checkout may have no bytecode yet.
    for marker in Path(__file__).parent.parent.glob("*/py.typed"):
        compileall.compile_dir(marker.parent, quiet=1)
    took = medians(
        {
            "ledemu": _start(lambda port: [*LEDEMU, "--part", "bl241", "--tcp", port]),
            "pymodbus": _start(pymodbus_server),
            "Lewis": _start(lewis_server),
        },
        rounds=11,
    )
    ours = took.pop("ledemu")
    for name, peer in took.items():
        yield Row(
            "Start to ready", f"{ours:.3f} s", f"{name}, {peer:.3f} s", ours / peer, at_most=1
        )
