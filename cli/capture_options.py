"""What the commands that read captures share."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ledemu.cli.options import pairs
from ledemu.protocol import steps as s
from ledemu.protocol.description import Description
from ledemu.protocol.errors import UsageError
from ledemu.protocol.events import Caution

if TYPE_CHECKING:
    from ledemu.formats.captures.source import Progress
    from ledemu.formats.captures.timeline import Timeline

BAR_DELAY_S = 0.5
LEAD_IN_NS = 10_000_000
"""Longer than any part takes to apply a count."""


def add_capture_options(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--sample-rate",
        metavar="RATE",
        help="the analyser's rate, such as 24MHz, where the capture does not state it",
    )


def is_capture(path: str) -> bool:
    from ledemu.formats.captures.opening import looks_like_capture

    return looks_like_capture(path)


@contextmanager
def _progress_bar() -> Iterator["Progress"]:
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from tqdm import tqdm

    with tqdm(desc="Reading", unit="B", unit_scale=True, delay=BAR_DELAY_S, leave=False) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance


@contextmanager
def opened(args: argparse.Namespace, path: str, description: Description) -> Iterator["Timeline"]:
    """The capture under --map and --sample-rate, with a progress bar on a terminal."""
    from ledemu.formats.captures.opening import open_capture
    from ledemu.formats.captures.rates import parse_rate

    mapping = pairs("--map", args.map or (), "PIN=SIGNAL")
    rate_hz = None if args.sample_rate is None else parse_rate(args.sample_rate)
    with (
        _progress_bar() as progress,
        open_capture(path, description, mapping, rate_hz, progress) as timeline,
    ):
        yield timeline


def tell(timeline: "Timeline", note: str) -> None:
    print(f"ledemu: {timeline.reader.name}: {note}", file=sys.stderr)


def capture_steps(
    args: argparse.Namespace, path: str, description: Description
) -> tuple[list[s.Step], int]:
    """A whole capture as steps from time 0, and its resolution in ns.

    Warnings go to standard error. The capture cuts short the first high of a pin that starts high,
    so that high is lengthened by `LEAD_IN_NS`, lest it be judged as a pulse.
    """
    from array import array

    from ledemu.formats.captures.timeline import COUNT_UNKNOWN

    given = {name.lower().replace("-", "_") for name in pairs("--set", args.set, "NAME=VALUE")}
    with opened(args, path, description) as timeline:
        settings = [
            s.Set(*item) for item in timeline.reader.settings.items() if item[0] not in given
        ]
        steps: list[s.Step] = [*settings]
        owed, shift_ns = False, 0
        for item in timeline:
            if isinstance(item, Caution):
                tell(timeline, item.message)
                owed |= item.rule == COUNT_UNKNOWN
                continue
            if owed and isinstance(item, s.Edges | s.Wait):
                steps.append(s.Wait(LEAD_IN_NS))
                owed, shift_ns = False, shift_ns + LEAD_IN_NS
            if isinstance(item, s.Edges):
                times_ns = array("Q", [t_ns + shift_ns for t_ns in item.times_ns])
                item = s.Edges(times_ns, item.pins, item.levels)
            steps.append(item)
            if isinstance(item, s.Reset):
                steps += settings
                shift_ns = 0
    for note in timeline.reader.notes:
        tell(timeline, note)
    if not timeline.edges and not timeline.reader.is_trace:
        raise UsageError(f"{timeline.reader.name}: there is no edge on any mapped pin.")
    return steps, timeline.resolution_ns
