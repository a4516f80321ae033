"""The quick codecs against the construct definition, and the parsers against noise."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledemu.emulator.assemble import make_board
from ledemu.protocol import steps as s
from ledemu.protocol import wire
from ledemu.protocol.errors import WireError
from ledemu.protocol.event_codec import EventCodec
from ledemu.protocol.frames import Damage, Frame, FrameReader, encode_frame
from ledemu.protocol.step_codec import decode_steps, encode_steps
from support import play

BYTE = st.integers(0, 255)
ROWS = st.lists(st.tuples(st.integers(0, 2**64 - 1), BYTE, BYTE), max_size=50)
FRAMES = st.builds(Frame, BYTE, st.integers(0, 2**32 - 1), st.integers(0, 65535), st.binary())
CODEC = EventCodec(make_board("bl241").description)


@given(ROWS)
def test_bulk_edges_equal_the_construct_definition(rows):
    fields = [{"t_ns": t_ns, "pin": pin, "level": level} for t_ns, pin, level in rows]
    built = wire.Records.build([{"tag": 1, "body": wire.BODIES[wire.Tag.EDGES].build(fields)}])
    assert [body for body, _ in encode_steps([s.Edges.of(rows)])] == [built]
    assert list(decode_steps(built)[0].rows()) == rows


def test_long_batches_are_cut_to_the_frame_limit():
    rows = [(n, 0, n % 2) for n in range(5000)]
    bodies = list(encode_steps([s.Read(), s.Edges.of(rows), s.Wait(5)]))
    assert max(len(body) for body, _ in bodies) <= 16_384
    steps = [step for body, _ in bodies for step in decode_steps(body)]
    assert [row for step in steps[1:-1] for row in step.rows()] == rows
    assert [index for _, indices in bodies for index in indices] == [0, 1, 1, 1, 1, 2]


def test_events_equal_the_construct_definition():
    events = play(
        "fault LED2 open; high ENB; wait 10us; pulse ENB 1 low=5ns; read; expect LED1 1mA"
    )
    items = wire.Records.parse(b"".join(CODEC.encode(events)))
    parsed = {item.tag: wire.BODIES[item.tag].parse(item.body) for item in items}
    assert [(c.t_ns, c.channel, c.nanoamps) for c in parsed[wire.Tag.CURRENTS]] == [
        (10_000, channel, 24_000_000) for channel in (0, 2, 3)
    ]
    reading = parsed[wire.Tag.READING]
    assert list(reading.nanoamps) == [24_000_000, 0, 24_000_000, 24_000_000, 0]
    assert (list(reading.microvolts), list(reading.counts)) == ([5_000_000], [6, 0])
    assert (reading.faults, reading.supply_nanoamps) == (1 << 5, 75_000_000)
    assert parsed[wire.Tag.VIOLATION].measured_ns == 5
    assert CODEC.decode([(item.tag, item.body) for item in items]) == events


@given(st.lists(st.tuples(st.binary(), FRAMES), max_size=5), st.integers(1, 40))
def test_frames_are_found_after_any_garbage_however_split(pairs, size):
    stream = b"".join(garbage + encode_frame(*frame) for garbage, frame in pairs)
    reader = FrameReader()
    found = [f for at in range(0, len(stream), size) for f in reader.feed(stream[at : at + size])]
    assert [f for f in found if isinstance(f, Frame)] == [frame for _, frame in pairs]


def test_every_flipped_bit_is_noticed():
    good = encode_frame(2, 0xC0DBC0DB, 3, bytes(range(256)))
    for bit in range(8, len(good) * 8 - 8):
        bad = bytearray(good)
        bad[bit // 8] ^= 1 << bit % 8
        assert all(isinstance(item, Damage) for item in FrameReader().feed(bytes(bad)))


@pytest.mark.parametrize("filler", [b"a", b"\xc0"])
def test_the_frame_limit(filler):
    (fits,) = FrameReader().feed(encode_frame(2, 1, 1, filler * 16_384))
    (over,) = FrameReader().feed(encode_frame(2, 1, 1, filler * 16_385))
    assert isinstance(fits, Frame)
    assert "16384" in over.reason


@given(st.sampled_from(list(wire.Tag)), st.binary(max_size=120))
def test_random_records_parse_or_raise_a_wire_error(tag, body):
    with contextlib.suppress(WireError):
        assert len(decode_steps(wire.Records.build([{"tag": tag, "body": body}]))) == 1
    with contextlib.suppress(WireError):
        assert all(event.t_ns >= 0 for event in CODEC.decode([(tag, body)]))
