"""Where a campaign's results go: the terminal, the folder of findings, and the flags' files."""

import argparse
import json
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ledemu.cli import plugins
from ledemu.cli.display import GREEN, RED, paint
from ledemu.cli.fuzz_options import FINDINGS_FOLDER
from ledemu.cli.saving import RunInfo, requested
from ledemu.emulator.board import Board
from ledemu.emulator.core import Emulator
from ledemu.formats.atomic import AtomicFile, refuse_overlap
from ledemu.formats.junit import Check, write_junit
from ledemu.formats.vcd_writer import VcdWriter
from ledemu.fuzz.saved import folder_for, write_scenario
from ledemu.protocol.checks import fit_text
from ledemu.protocol.errors import UsageError
from ledemu.protocol.steps import Step
from ledemu.protocol.units import counted

_MAX_LINE_BYTES = 8192


@dataclass
class Told:
    """A finding on its way out."""

    kind: str
    message: str
    t_ns: int
    steps: Sequence[Step]
    fields: Mapping[str, Any]
    """What its JSON line adds."""
    file_name: str
    header: Sequence[str] = ()
    replay: str = ""
    """Its command, once it is saved."""


def note(text: str) -> None:
    """What depends on earlier campaigns stays off standard output, which a seed repeats."""
    print(f"ledemu: {fit_text(text, _MAX_LINE_BYTES)}", file=sys.stderr)


@contextmanager
def progress_bar(total: int | None) -> Iterator[Callable[[int], object]]:
    # The monitor is a thread, and workers are forked.
    tqdm.monitor_interval = 0
    with tqdm(total=total, unit=" examples", leave=False, disable=None, miniters=1) as bar:
        yield bar.update


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot make {folder}: {error.strerror}.") from None


class Output:
    def __init__(
        self, args: argparse.Namespace, board: Board, files: dict[str, AtomicFile]
    ) -> None:
        self._args, self._files = args, files
        self.board = board
        root = FINDINGS_FOLDER if args.findings is None else args.findings
        self.folder = folder_for(root, args.target or "emulator", board.part.name)
        self._began = time.monotonic()
        self._told: list[Told] = []
        self._lines: list[str] = []

    def say(self, text: str, event: str | None = None, **fields: Any) -> None:
        """`text` for people, or for programs a JSON line if it has an `event`."""
        lines = [fit_text(line, _MAX_LINE_BYTES) for line in text.split("\n")]
        self._lines += lines
        if not self._args.json:
            print("\n".join(lines), flush=True)
        elif event:
            print(json.dumps({"event": event, **fields}), flush=True)

    def finding(self, told: Told) -> None:
        self._told.append(told)
        text, files, failure = f"{told.kind}: {told.message}", {}, None
        try:
            files = self._save(told)
            text += f"\n    {told.replay}"
        except UsageError as error:
            failure = error
        fields = {"t_ns": told.t_ns, "kind": told.kind, "message": told.message, **told.fields}
        self.say(text, "finding", **fields, **files)
        if failure and self._args.findings is not None:
            raise failure
        if failure:
            note(f"{failure} Name another folder with --findings.")

    def _save(self, told: Told) -> dict[str, str]:
        args, description = self._args, self.board.description
        path = self.folder / told.file_name
        vcd = path.with_suffix(".vcd")
        words = ["ledemu", "run", f"./{path}" if str(path).startswith("-") else str(path)]
        for flag in ("part", "board"):
            words += [f"--{flag}", getattr(args, flag)] if getattr(args, flag) else []
        replay = shlex.join(words)
        _make(self.folder)
        with AtomicFile(path) as file:
            comments = [*told.header, f"# {told.message}", f"#   {replay}"]
            write_scenario(file, comments, told.steps, description)
        with AtomicFile(vcd) as file:
            writer = VcdWriter(file, description)
            for events in Emulator(self.board, trace=True).play(told.steps):
                writer.write(events)
            writer.finish()
        told.replay = replay
        return {"scenario": str(path), "vcd": str(vcd), "replay": replay}

    def conclude(
        self,
        *,
        kinds: Sequence[str],
        plain_run: Sequence[Step],
        examples: int,
        seed: int,
        t_ns: int,
        remark: str = "",
        **fields: Any,
    ) -> int:
        """Give the verdict, fill the flags' files, and return the exit status.

        `kinds` are those of finding that were looked for.
        """
        found = counted(len(self._told), "finding") if self._told else "no finding"
        said = f"{found} in {counted(examples, 'example')} (--seed {seed}).{remark}"
        verdict, colour = ("FAIL", RED) if self._told else ("PASS", GREEN)
        self._lines.append(f"{verdict}: {said}")
        fields = {"examples": examples, "seed": seed, **fields}
        if self._args.json:
            totals = {"t_ns": t_ns, "passed": not self._told, "findings": len(self._told)}
            print(json.dumps({"event": "campaign", **totals, **fields}))
        else:
            print(f"{paint(verdict, colour)}: {said}")
        for name, file in self._files.items():
            if name == "junit":
                self._write_junit(file, kinds, fields)
            elif name == "html":
                self._write_html(file, self._lines[-1])
            else:
                self._write_run(name, file, self._told[0].steps if self._told else plain_run)
        return 1 if self._told else 0

    def _write_junit(self, file: AtomicFile, kinds: Sequence[str], fields: dict[str, Any]) -> None:
        checks = []
        for kind in kinds:
            told = [one for one in self._told if one.kind == kind]
            details = [line for one in told for line in (one.message, one.replay)][1:]
            checks.append(Check(kind, told[0].message if told else None, details))
        name = f"ledemu.fuzz.{self.board.part.name}.{Path(self._args.target or 'emulator').stem}"
        seconds = time.monotonic() - self._began
        write_junit(file, name, checks, seconds=seconds, properties=fields, output=self._lines)

    def _write_html(self, file: AtomicFile, verdict: str) -> None:
        from ledemu.web.report import Finding, write_report

        findings = [
            Finding(told.message, Emulator(self.board, trace=True).run(told.steps), told.replay)
            for told in self._told
        ]
        description = self.board.description
        write_report(file, description, verdict=verdict, passed=not findings, findings=findings)

    def _write_run(self, name: str, file: AtomicFile, steps: Sequence[Step]) -> None:
        run = RunInfo(self.board.description, self.board, self._args.argv)
        sink = plugins.load("outputs", name).open_sink(file, run)
        for events in Emulator(self.board, trace=True).play(steps):
            sink.write(events)
        sink.finish()


@contextmanager
def output(args: argparse.Namespace, board: Board) -> Iterator[Output]:
    """The flags' files are opened first, so that no campaign is run in vain."""
    paths = requested(args) | ({} if args.junit is None else {"junit": args.junit})
    refuse_overlap(paths.values(), [*filter(None, [args.target]), *board.files])
    if args.findings is not None:
        _make(Path(args.findings))
    with ExitStack() as stack:
        yield Output(args, board, {n: stack.enter_context(AtomicFile(p)) for n, p in paths.items()})
