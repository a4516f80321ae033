"""Steps to and from request bodies."""

import struct
from collections.abc import Iterator, Sequence
from functools import lru_cache

from ledemu.protocol import records, wire
from ledemu.protocol import steps as s
from ledemu.protocol.errors import WireError
from ledemu.protocol.wire import Tag

_TAGS: dict[type[s.Step], int] = {
    s.Level: Tag.LEVEL,
    s.Wait: Tag.WAIT,
    s.Pulse: Tag.PULSE,
    s.Pwm: Tag.PWM,
    s.Drive: Tag.DRIVE,
    s.Inject: Tag.INJECT,
    s.Set: Tag.SET,
    s.Mask: Tag.MASK,
    s.Unmask: Tag.UNMASK,
    s.Read: Tag.READ,
    s.Expect: Tag.EXPECT,
    s.Reset: Tag.RESET,
    s.Flush: Tag.FLUSH,
    s.Source: Tag.SOURCE,
}
_TYPES = {tag: kind for kind, tag in _TAGS.items()}
_EDGES = int(Tag.EDGES)
_EDGE = wire.packer(wire.Edge)
_TIME_CODE = _EDGE.format[1]
_PIN_AT = struct.calcsize("<" + _TIME_CODE)
_LEVEL_AT = _PIN_AT + 1
EDGES_PER_FRAME = (wire.MAX_BODY - records.HEAD.size) // _EDGE.size


@lru_cache(maxsize=32)
def _times(count: int) -> struct.Struct:
    """The time column of `count` edges; the other two columns are strided slices."""
    return struct.Struct("<" + f"{_TIME_CODE}2x" * count)


def _encode_edges(edges: s.Edges) -> bytes:
    body = bytearray(_times(len(edges.pins)).pack(*edges.times_ns))
    body[_PIN_AT :: _EDGE.size] = edges.pins
    body[_LEVEL_AT :: _EDGE.size] = edges.levels
    return records.HEAD.pack(_EDGES, len(body)) + body


def _decode_edges(body: bytes) -> s.Edges:
    count, spare = divmod(len(body), _EDGE.size)
    if spare:
        raise records.malformed(_EDGES, body)
    times = list(_times(count).unpack(body))
    return s.Edges(times, body[_PIN_AT :: _EDGE.size], body[_LEVEL_AT :: _EDGE.size])


# Firmware repeats itself, and these steps are immutable.
@lru_cache(maxsize=256)
def _encode_plain(step: s.Step) -> bytes:
    return records.pack(_TAGS[type(step)], *(getattr(step, name) for name in step.__match_args__))


@lru_cache(maxsize=256)
def _decode_plain(tag: int, body: bytes) -> s.Step:
    if tag not in _TYPES:
        raise WireError(f"0x{tag:02x} is not the tag of a step")
    return _TYPES[tag](*records.unpack(tag, body))


def encode_steps(steps: Sequence[s.Step]) -> Iterator[tuple[bytes, list[int]]]:
    """Request bodies for checked `steps`, each with the step index of each of its records."""
    body = b""
    indices: list[int] = []
    for index, step in enumerate(steps):
        if type(step) is not s.Edges:
            encoded: Sequence[bytes] | Iterator[bytes] = (_encode_plain(step),)
        elif len(step.pins) <= EDGES_PER_FRAME:
            encoded = (_encode_edges(step),)
        else:
            starts = range(0, len(step.pins), EDGES_PER_FRAME)
            encoded = (_encode_edges(step.cut(at, at + EDGES_PER_FRAME)) for at in starts)
        for item in encoded:
            if len(body) + len(item) > wire.MAX_BODY:
                yield body, indices
                body, indices = b"", []
            body += item
            indices.append(index)
    yield body, indices


def decode_steps(body: bytes) -> list[s.Step]:
    return [
        _decode_edges(item) if tag == _EDGES else _decode_plain(tag, item)
        for tag, item in records.split(body)
    ]
