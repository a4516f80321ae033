"""The chip that `avr` and `sketch` run firmware against."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ledemu.cli.saving import requested
from ledemu.protocol.bench import Bench

if TYPE_CHECKING:
    from ledemu.emulator.board import Board


def add_live(parser: argparse.ArgumentParser) -> None:
    """The flags that `live_bench` reads, beside the output flags."""


@contextmanager
def live_bench(args: argparse.Namespace, board: "Board") -> Iterator[Bench]:
    from ledemu.emulator.core import Emulator

    yield Emulator(board, trace=bool(requested(args)))
