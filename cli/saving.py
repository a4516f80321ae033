"""The files that a run's flags ask for."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ledemu.cli import plugins
from ledemu.formats.atomic import AtomicFile, refuse_overlap
from ledemu.formats.sink import Sink
from ledemu.protocol.description import Description

if TYPE_CHECKING:
    from ledemu.emulator.board import Board


@dataclass(frozen=True)
class RunInfo:
    description: Description
    board: "Board | None"
    """None when the chip is served by another process."""
    argv: list[str]
    """The command line that began the run."""


def requested(args: argparse.Namespace) -> dict[str, str]:
    """Each output flag that was given, and its file. With any, the chip must be traced."""
    paths = {name: getattr(args, name, None) for name in plugins.module_names("outputs")}
    return {name: path for name, path in paths.items() if path is not None}


@contextmanager
def saving(
    args: argparse.Namespace, run: RunInfo, inputs: Iterable[str] = ()
) -> Iterator[list[Sink]]:
    """The sinks for a run. Their files appear if the block ends without an exception."""
    paths = requested(args)
    refuse_overlap(paths.values(), [*inputs, *(run.board.files if run.board else ())])
    with ExitStack() as stack:
        sinks = [
            plugins.load("outputs", name).open_sink(stack.enter_context(AtomicFile(path)), run)
            for name, path in paths.items()
        ]
        yield sinks
        for sink in sinks:
            sink.finish()
