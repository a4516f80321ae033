"""List the parts, or one part's pins, settings, limits and assumptions."""

import argparse
import json
import shutil
import textwrap
from collections.abc import Sequence

from ledemu.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("part", metavar="P", nargs="?", help="a part's name, or a part file")
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from ledemu.cli.display import BOLD, paint
    from ledemu.emulator.parts import load_part, part_names
    from ledemu.emulator.summary import summarise

    parts = [load_part(name) for name in ([args.part] if args.part else part_names())]
    if args.json:
        for part in parts:
            print(json.dumps({"part": part.name, "title": part.title, **summarise(part)}))
    elif not args.part:
        _table([(part.name, part.title) for part in parts])
    else:
        print(f"{paint(parts[0].label, BOLD)}: {parts[0].title}")
        for section, rows in summarise(parts[0]).items():
            if rows:
                print("\n" + paint(section.replace("_", " ").capitalize(), BOLD))
                _table([_columns(section, row) for row in rows])
    return 0


def _columns(section: str, row: dict[str, str]) -> list[str]:
    if section == "settings":
        return [row["name"], row["default"], f"{row['meaning']} ({row['takes']})"]
    return list(row.values())


def _table(rows: Sequence[Sequence[str]]) -> None:
    """Aligned columns; the last one wraps."""
    widths = [max(map(len, column)) for column in list(zip(*rows, strict=True))[:-1]]
    for *cells, last in rows:
        lead = "  " + "".join(f"{cell:<{n}}  " for cell, n in zip(cells, widths, strict=True))
        room = max(shutil.get_terminal_size((100, 24)).columns - len(lead), 40)
        print(lead + ("\n" + " " * len(lead)).join(textwrap.wrap(last, room)))
