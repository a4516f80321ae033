"""The flags of `ledemu fuzz`, and what they ask for."""

import argparse
import os
import re
from typing import TYPE_CHECKING, NamedTuple

from ledemu.cli import options, plugins
from ledemu.protocol.errors import UsageError, quoted, unknown
from ledemu.protocol.units import parse_quantity

if TYPE_CHECKING:
    from ledemu.emulator.part import Part
    from ledemu.fuzz.judge import Judge
    from ledemu.fuzz.space import Space

FINDINGS_FOLDER = os.path.join(".ledemu", "findings")
MAX_SEED = 2**64 - 1
MAX_EXAMPLES = 10**12
MAX_SECONDS = 366 * 86_400
MAX_INTERRUPTS = 100
DRIVER_FLAGS = (
    "exhaustive",
    "no_margins",
    "interrupts",
    "max_interrupts",
    "clock_tolerance",
    "pin_latency",
    "no_readings",
    "vary",
    "warm_reboot",
    "map",
)
"""Those that mean nothing without a TARGET."""
_MAX_LISTED_VALUES = 256


class Search(NamedTuple):
    seed: int
    examples: int | None
    seconds: float | None
    jobs: int


def add_search(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the search").add_argument
    add("--seed", metavar="N", help="repeat a campaign exactly (default: a new one, printed)")
    add("--examples", metavar="N", help="stop after this many (default: up to 500)")
    add("--time", metavar="DURATION", help="stop after this long, such as 30s or 5min")
    add(
        "--jobs",
        metavar="N",
        nargs="?",
        const="auto",
        default="1",
        help="use N processes; with auto, 0 or no N, one for each core (default: 1)",
    )
    add(
        "--exhaustive",
        action="store_true",
        help="try one interrupt in every unmasked gap at every length that matters",
    )
    add("--no-margins", action="store_true", help="skip the margin report")


def add_disturbances(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the disturbances").add_argument
    add(
        "--interrupts",
        metavar="[MIN..]MAX",
        help="their lengths, or none (default: 50ns..100us, or to twice the part's off time)",
    )
    add("--max-interrupts", metavar="N", help="the most in one example (default: 3)")
    add(
        "--clock-tolerance",
        metavar="PERCENT",
        help="such as 1%% or 50ppm, either way (default: 2%%, which only warns)",
    )
    add(
        "--pin-latency",
        metavar="DURATION",
        help="the most that an edge comes late (default: 5ns, which only warns)",
    )
    add("--no-readings", action="store_true", help="do not vary the datasheet's open readings")
    add(
        "--vary",
        metavar="NAME[=A,B]",
        action="append",
        default=[],
        help="also vary this setting, such as count_after_shutdown (repeatable)",
    )
    add(
        "--warm-reboot",
        action="store_true",
        help="also start with the chip awake at any count, as a reboot can leave it",
    )


def add_reports(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    options.add_json(group)
    group.add_argument("--junit", metavar="FILE", help="save the result as JUnit XML")
    group.add_argument(
        "--findings",
        metavar="DIR",
        help=f"where findings are saved, to be tried first next time (default: {FINDINGS_FOLDER})",
    )
    for name in plugins.module_names("outputs"):
        what = "every finding" if name == "html" else "the first finding's run, or the plain run,"
        group.add_argument(f"--{name}", metavar="FILE", help=f"save {what} as `run --{name}` would")


def _whole(flag: str, text: str, low: int, high: int) -> int:
    if not (re.fullmatch("[0-9]{1,20}", text) and low <= int(text) <= high):
        raise UsageError(f"{flag} takes a whole number from {low} to {high:,}, not {quoted(text)}.")
    return int(text)


def _seconds(text: str) -> float:
    try:
        seconds = parse_quantity(f"{text}s" if re.fullmatch(r"[0-9.]+", text) else text, "s")
    except UsageError as error:
        raise UsageError(f"--time: {error}") from None
    if not 0 < seconds <= MAX_SECONDS:
        raise UsageError(f"--time must be above 0 and at most 366 days, not {quoted(text)}.")
    return float(seconds)


def search_from(args: argparse.Namespace) -> Search:
    from ledemu.fuzz.workers import MAX_JOBS, core_count

    seed = str(int.from_bytes(os.urandom(4))) if args.seed is None else args.seed
    jobs = 0 if args.jobs == "auto" else _whole("--jobs", args.jobs, 0, MAX_JOBS)
    return Search(
        _whole("--seed", seed, 0, MAX_SEED),
        None if args.examples is None else _whole("--examples", args.examples, 1, MAX_EXAMPLES),
        None if args.time is None else _seconds(args.time),
        jobs or core_count(),
    )


def _every_value(part: "Part", name: str) -> list[str]:
    setting = part.settings[name]
    values = setting.allowed.split(", ")
    if span := re.fullmatch(r"(\d+) to (\d+)", setting.allowed):
        values = list(map(str, range(int(span[1]), int(span[2]) + 1)[: _MAX_LISTED_VALUES + 1]))
    if not 1 < len(values) <= _MAX_LISTED_VALUES:
        raise UsageError(f"--vary {name} needs its values, as in --vary {name}=A,B.")
    return [*values, *filter(None, [setting.blank])]


def _asked_to_vary(args: argparse.Namespace, part: "Part") -> dict[str, list[str]]:
    asked = {}
    for text in args.vary:
        typed, _, listed = text.partition("=")
        name = typed.strip().lower().replace("-", "_")
        if name not in part.settings:
            raise unknown("setting", typed, part.settings)
        values = [" ".join(value.split()) for value in listed.split(",")] if listed else None
        asked[name] = list(dict.fromkeys(values or _every_value(part, name)))
    return asked


def space_from(args: argparse.Namespace, judge: "Judge") -> "Space":
    from ledemu.fuzz import space

    board, timeline, timing = judge.board, judge.timeline, judge.timing
    if args.warm_reboot and not timing.specs:
        raise UsageError(f"--warm-reboot: the {board.part.label} has no count to leave behind.")
    interrupt_ns: tuple[int, int] | None = None
    if args.interrupts is None:
        interrupt_ns = space.SHORTEST_INTERRUPT_NS, space.longest_interrupt_ns(timing)
    elif args.interrupts.lower() not in ("none", "0"):
        interrupt_ns = space.parse_interrupts(args.interrupts, "--interrupts")
    most = str(space.MOST_INTERRUPTS) if args.max_interrupts is None else args.max_interrupts
    clock, latency = args.clock_tolerance, args.pin_latency
    asked = _asked_to_vary(args, board.part)
    return space.Space(
        interrupt_ns=interrupt_ns,
        most_interrupts=_whole("--max-interrupts", most, 1, MAX_INTERRUPTS),
        clock_ppm=space.CLOCK_PPM
        if clock is None
        else space.parse_tolerance(clock, "--clock-tolerance"),
        latency_ns=space.LATENCY_NS
        if latency is None
        else space.parse_latency(latency, "--pin-latency"),
        clock_stated=clock is not None,
        latency_stated=latency is not None,
        varied=space.other_values(board, timeline, asked, readings=not args.no_readings),
        warm_counts=space.warm_counts(timeline, timing) if args.warm_reboot else {},
    )
