"""Flags that several commands share."""

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ledemu.cli import plugins
from ledemu.protocol.errors import UsageError, quoted
from ledemu.protocol.units import parse_quantity

if TYPE_CHECKING:
    from ledemu.emulator.board import Board


def add_part(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the chip")
    group.add_argument("--part", metavar="P", help="a name from `ledemu parts`, or a part file")
    group.add_argument("--board", metavar="FILE", help="a board file: supply, LEDs, wiring")
    group.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="change a setting (repeatable); `ledemu parts P` lists them",
    )


def pairs(flag: str, texts: Iterable[str], form: str) -> dict[str, str]:
    """The values of a repeatable NAME=VALUE flag."""
    found = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise UsageError(f"{flag} takes {form}, not {quoted(text)}.")
        found[name] = value
    return found


def board_from(args: argparse.Namespace) -> "Board":
    from ledemu.emulator.assemble import make_board

    return make_board(args.part, args.board, pairs("--set", args.set, "NAME=VALUE"))


def add_json(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON Lines and nothing else")


def add_outputs(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    add_json(group)
    for name in plugins.module_names("outputs"):
        group.add_argument(f"--{name}", metavar="FILE", help=plugins.load("outputs", name).__doc__)


def add_address(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("address", metavar="ADDRESS", help="a port's path, or tcp://HOST:PORT")
    parser.add_argument(
        "--timeout", metavar="TIME", default="5s", help="longest wait for a reply (default: 5s)"
    )


def timeout_s(args: argparse.Namespace) -> float:
    return float(parse_quantity(args.timeout, "s"))
