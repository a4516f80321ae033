"""docs/protocol.md is true."""

import re

from ledemu.protocol import wire
from support import ROOT, worked_frames

PAGE = (ROOT / "docs/protocol.md").read_text()
TYPES = {"B": "u8", "H": "u16", "L": "u32", "Q": "u64", "l": "i32"}


def test_the_worked_frames_byte_for_byte(daemon):
    frames = worked_frames()
    assert len(frames) == 5
    with daemon.socket() as connection, connection.makefile("rb") as replies:
        for request, reply in frames:
            for byte in request:
                connection.sendall(bytes([byte]))
            assert replies.read(len(reply)).hex(" ") == reply.hex(" ")


def test_the_tables_list_each_record_as_it_is_defined():
    for tag, layout in wire.BODIES.items():
        row = re.search(rf"^\| 0x{tag:02x} \| {tag.name} \|(.*)", PAGE, re.MULTILINE)[1]
        if not row.startswith(" As "):
            defined = []
            for field in getattr(layout, "subcon", layout).subcons:
                number = getattr(field.subcon, "subcon", field.subcon)
                defined.append(
                    (TYPES[number.fmtstr[1]] if hasattr(number, "fmtstr") else "text", field.name)
                )
            assert re.findall(r"`(\w+) (\w+)`", row) == defined
