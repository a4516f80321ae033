"""What every command that runs a chip does with its events: print, save, and judge."""

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ledemu.cli.display import GREEN, RED, Display, paint
from ledemu.cli.saving import RunInfo, saving
from ledemu.formats.scenario import Scenario
from ledemu.formats.sink import Sink
from ledemu.protocol import events as e
from ledemu.protocol.bench import Bench
from ledemu.protocol.errors import StepError
from ledemu.protocol.steps import Flush, Step
from ledemu.protocol.units import counted

if TYPE_CHECKING:
    from ledemu.emulator.board import Board


class Transcript:
    def __init__(self, bench: Bench, as_json: bool, sinks: Sequence[Sink] = ()) -> None:
        self.bench = bench
        self.as_json = as_json
        self.display = Display(bench.description, as_json)
        self.sinks = list(sinks)
        self.violations = self.warnings = self.failed_expects = 0

    def play(self, steps: Sequence[Step]) -> None:
        for events in self.bench.play(steps):
            self.add(events)

    def play_scenario(self, scenario: Scenario) -> None:
        if not scenario.steps:
            print(f"ledemu: warning: {scenario.name} has no steps.", file=sys.stderr)
        try:
            self.play(scenario.steps)
        except StepError as error:
            raise scenario.locate(error) from None

    def add(self, events: list[e.Event]) -> None:
        for sink in self.sinks:
            sink.write(events)
        if self.sinks:
            events = e.without_trace(events)
        for event in events:
            if type(event) is e.Violation:
                self.violations += event.count
            elif type(event) is e.Caution:
                self.warnings += event.count
            elif type(event) is e.Expectation and not event.ok:
                self.failed_expects += 1
        if events:
            self.show(events)

    def show(self, events: list[e.Event]) -> None:
        sys.stdout.write(self.display.text(events))
        sys.stdout.flush()

    def conclude(self) -> int:
        """End the run: print the verdict for people, and return the exit status."""
        self.play([Flush()])
        failed = self.violations or self.failed_expects
        if not self.as_json:
            counts = [counted(self.violations, "violation")]
            counts += [counted(self.warnings, "warning")] if self.warnings else []
            counts += [counted(self.failed_expects, "failed expect")] if self.failed_expects else []
            verdict = paint("FAIL", RED) if failed else paint("PASS", GREEN)
            print(f"{verdict}: {', '.join(counts)}.")
        return 1 if failed else 0


@contextmanager
def transcript(
    args: argparse.Namespace, bench: Bench, board: "Board | None", inputs: Iterable[str] = ()
) -> Iterator[Transcript]:
    """`inputs` are the files that the run reads; no output may overwrite one."""
    with saving(args, RunInfo(bench.description, board, args.argv), inputs) as sinks:
        yield Transcript(bench, args.json, sinks)
