import asyncio
import gc
import inspect
import subprocess
import sys

import pytest

from ledemu.clients import (
    AsyncChip,
    Chip,
    ExpectError,
    LinkError,
    UsageError,
    connect,
    connect_async,
    emulate,
)
from support import json_lines, ledemu

TOUR = [
    ("set", "vin", 3.3),
    ("high", "enb"),
    ("wait_ns", 10_000),
    ("mask",),
    ("source", "main.c:4"),
    ("pulse", "ENB", 3),
    ("unmask",),
    ("wait", "10us"),
    ("expect", "LED1", 3),
    ("apply", [(30_000, "ENB", 0), (30_300, "ENB", True), (30_300, "enf", "open")]),
    ("fault", "LED2", "short"),
    ("drive", "ENF", "3V"),
    ("wait", "1s"),
    ("read",),
    ("pwm", "ENF", 1000, 0.25),
    ("probe", [], "1ms"),
    ("low", "ENF"),
    ("open", "ENB"),
    ("flush",),
    ("wait", "1ms"),
    ("reset",),
    ("read",),
]


def tour(chip):
    with chip:
        for name, *args in TOUR:
            getattr(chip, name)(*args)
    return chip.events()


def test_every_transport_gives_the_same_events(address):
    events = tour(emulate("bl241"))
    assert {event.event for event in events} == {
        "state", "current", "expect", "fault", "violation", "warning", "reading", "reset"
    }  # fmt: skip
    assert tour(connect(address)) == events


async def test_the_async_client_gives_the_same_events(address):
    async with connect_async(address) as chip:
        await asyncio.gather(*(getattr(chip, name)(*args) for name, *args in TOUR))
        assert await chip.events() == tour(emulate("bl241"))
    chip = await connect_async(address)
    assert (await chip.read()).state == "shutdown"
    await chip.close()


async def test_the_async_client_reports_a_missing_daemon(tmp_path):
    with pytest.raises(LinkError, match="cannot reach"):
        await connect_async(tmp_path / "nothing")


def test_the_clients_have_one_set_of_methods():
    def public(kind):
        return {name for name, _ in inspect.getmembers(kind) if not name.startswith("_")}

    assert public(Chip) == public(AsyncChip)


def test_a_recording_replays_to_the_same_events(tmp_path, daemon):
    for n, chip in enumerate(
        [
            emulate("bl241", rf="9k", record=tmp_path / "0"),
            connect(daemon.tcp, record=tmp_path / "1"),
        ]
    ):
        events = [event.as_dict() for event in tour(chip)]
        replayed = json_lines(ledemu("run", tmp_path / str(n), "--part", "bl241", "--json").stdout)
        assert replayed == events


def test_events_read_as_attributes_and_as_keys():
    chip = emulate("BL241", rb=17_000)
    chip.probe([(0, "ENB", 1)], 10_000)
    event = chip.events()[2]
    assert dict(event) == {"event": "current", "t_ns": 10_000, "channel": "LED1", "ma": 12}
    assert (event.event, event.ma, event["ma"], event.get("pin")) == ("current", 12, 12, None)
    assert chip.events() == []


def test_a_failed_expect_raises():
    with pytest.raises(ExpectError, match="LED1 is 0 mA; expected 3 mA within 5%"):
        emulate("bl241").expect("LED1", "3mA", "5%")


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (("high", "ENC"), "Did you mean"),
        (("high", 0), "unknown pin"),
        (("wait", 1e-5), "not a duration"),
        (("wait_ns", 1.5), "integer"),
        (("wait_ns", -1), "backwards"),
        (("pulse", "ENB", 10**12), "pulse count"),
        (("pwm", "ENB", 100, 40), "fraction"),
        (("pwm", "ENB", 0, 0.5), "frequency"),
        (("set", "vinn", 3), "Did you mean vin"),
        (("set", "vin", float("nan")), "cannot read"),
        (("fault", "VOUT", "open"), "VOUT can be"),
        (("apply", [(n, "ENB", 1) for n in (*range(5000), 7)]), "edge 5001"),
        (("apply", [(0, "ENB", 1), (1.5, "ENB", 0)]), "integer"),
        (("apply", [(0, "ENB", 1), (2**64, "ENB", 0)]), "292 years"),
        (("apply", [(0, "ENB", 1), (1, "ENB")]), r"\(t_ns, pin, level\)"),
        (("apply", [(0, "ENB", 1), (1, "ENB", -1)]), "level"),
    ],
)
def test_misuse_raises_and_changes_nothing(call, said):
    chip = emulate("bl241")
    with pytest.raises(UsageError, match=said):
        getattr(chip, call[0])(*call[1:])
    assert (chip.now_ns, chip.events(), chip.read().state) == (0, [], "shutdown")


def test_a_served_chip_survives_a_refusal(address):
    with connect(address) as chip:
        with pytest.raises(UsageError, match="rb cannot be '0'"):
            chip.set("rb", 0)
        assert chip.probe([(0, "ENB", 1)], "10us").ma["LED1"] == 24


def test_tcp_and_in_process_use_need_nothing_posix_only(daemon):
    program = f"""
import sys
sys.modules.update(dict.fromkeys(["termios", "tty", "pty", "fcntl", "serial"]))
from ledemu.clients import connect, emulate
import ledemu.emulator.daemon.server
print(connect({daemon.tcp!r}).read().state, emulate("bl241").read().state)
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"shutdown"] * 2


@pytest.mark.parametrize("collecting", [True, False])
def test_a_large_batch_leaves_the_collector_as_it_was(collecting):
    chip, edges = emulate("bl241"), [(n * 100, "ENB", n % 2) for n in range(2000)]
    (gc.enable if collecting else gc.disable)()
    try:
        chip.apply(edges)
        with pytest.raises(UsageError, match="backwards"):
            chip.apply(edges)
        assert gc.isenabled() is collecting
    finally:
        gc.enable()


def test_a_refusal_does_not_lose_the_events_of_power_on(serve):
    daemon = serve("--part", "bl241", "--set", "vin=9V", "--tcp", "0")
    with connect(daemon.tcp) as chip, pytest.raises(UsageError):
        chip.set("rb", 0)
    assert [event.rule for event in chip.events()] == ["absolute_maximum"]
