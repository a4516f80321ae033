"""Findings on disk. Each is a plain scenario, whose first line says what disturbed the driver."""

import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ledemu.formats.atomic import AtomicFile
from ledemu.formats.scenario import scenario_lines
from ledemu.fuzz.disturbance import Disturbance, Interrupt, Lag, Warm
from ledemu.fuzz.judge import KINDS, Key
from ledemu.protocol.checks import fit_text
from ledemu.protocol.description import Description
from ledemu.protocol.errors import UsageError
from ledemu.protocol.steps import Step

VERSION = 1
MAX_HEADER_BYTES = 4096
MAX_FILES = 1000
_MARK = "# ledemu finding "
_MAX_COMMENT_BYTES = 4000


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9_]+", "-", text.lower()).strip("-")[:60]


def folder_for(root: str, target: str, part: str) -> Path:
    """Two targets may share a name, so the folder's also holds a hash of the path."""
    path = Path(os.path.abspath(target))
    if path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    name = "stdin" if target == "-" else _slug(path.stem) or "target"
    return Path(root, f"{name}-{_slug(part)}-{zlib.crc32(os.fsencode(path)):08x}")


def file_name(key: Key) -> str:
    return f"{_slug(' '.join(key))}.scenario"


def header(key: Key, disturbance: Disturbance) -> str:
    fields = {name: value for name, value in asdict(disturbance).items() if value}
    return _MARK + json.dumps({"version": VERSION, "kind": key[0], "of": key[1], **fields})


def _rows(fields: dict[str, Any], name: str, *kinds: type) -> list[Any]:
    rows = fields.get(name, [])
    if type(rows) is not list or not all(
        type(row) is list and tuple(map(type, row)) == kinds for row in rows
    ):
        raise UsageError(f"its {name} cannot be read.")
    return rows


def parse_header(line: str) -> tuple[Key, Disturbance]:
    try:
        fields = json.loads(line.removeprefix(_MARK)) if line.startswith(_MARK) else None
    except (ValueError, RecursionError):
        fields = None
    if type(fields) is not dict:
        raise UsageError("its first line does not describe a finding.")
    if fields.get("version") != VERSION:
        raise UsageError(f"this ledemu reads findings of version {VERSION}.")
    kind, subject, clock_ppm = fields.get("kind"), fields.get("of"), fields.get("clock_ppm", 0)
    if kind not in KINDS or type(subject) is not str or type(clock_ppm) is not int:
        raise UsageError("its kind or its clock cannot be read.")
    return (kind, subject), Disturbance(
        tuple(Interrupt(*row) for row in dict(_rows(fields, "interrupts", int, int)).items()),
        clock_ppm,
        tuple(Lag(*row) for row in _rows(fields, "lags", int, int, int)),
        tuple(dict(_rows(fields, "settings", str, str)).items()),
        tuple(Warm(*row) for row in dict(_rows(fields, "warm", int, int)).items()),
    )


def load_saved(folder: Path) -> Iterator[tuple[Key, Disturbance] | str]:
    """Each finding in `folder`, or the reason why a file there is passed over."""
    paths = sorted(path for path in folder.glob("*.scenario") if path.is_file())
    if len(paths) > MAX_FILES:
        raise UsageError(f"{folder}: over {MAX_FILES:,} saved findings; remove some.")
    for path in paths:
        try:
            with path.open("rb") as file:
                line = file.readline(MAX_HEADER_BYTES)
            yield parse_header(line.decode("utf-8-sig", errors="replace"))
        except OSError as error:
            yield f"{path}: {error.strerror}."
        except UsageError as error:
            yield f"{path}: {error}"


def write_scenario(
    file: AtomicFile, comments: Iterable[str], steps: Sequence[Step], description: Description
) -> None:
    """`comments` are lines that begin with a #."""
    for comment in comments:
        file.write(fit_text(comment, _MAX_COMMENT_BYTES) + "\n")
    for line in scenario_lines(steps, description):
        file.write(line + "\n")
