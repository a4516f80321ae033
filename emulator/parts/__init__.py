"""The parts that ship. Each is one module with a `PART`, found by its file name."""

import importlib
from functools import cache
from pathlib import Path

from ledemu.emulator.part import Part
from ledemu.protocol.errors import choose

_FOLDER = Path(__file__).parent


def part_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("[a-z]*.py"))


@cache
def _shipped(name: str) -> Part:
    part: Part = importlib.import_module(f"{__name__}.{name}").PART
    return part


def load_part(name: str, folder: Path | None = None) -> Part:
    names = part_names()
    return _shipped(names[choose("part", name, names)])
