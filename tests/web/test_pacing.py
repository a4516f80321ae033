"""--realtime, against a clock that only the test moves."""

import pytest

from ledemu.emulator.assemble import make_board
from ledemu.emulator.daemon import local
from ledemu.emulator.daemon.background import in_background
from ledemu.emulator.daemon.hub import Hub
from ledemu.emulator.daemon.local import LocalBench
from ledemu.emulator.daemon.pacing import STRIDE_NS, Pacer
from ledemu.emulator.daemon.server import serving
from ledemu.formats.scenario import parse_scenario
from ledemu.protocol.events import Current
from support import ledemu

FADE = "high ENB\nwait 1s\n" + "pulse ENB 1\nwait 1s\n" * 3


class Wall:
    def __init__(self):
        self.now_s = 1000.0

    def __call__(self):
        return self.now_s

    def sleep(self, delay_s):
        self.now_s += delay_s


@pytest.fixture
def wall():
    return Wall()


def walk(pacer, wall, from_ns, seconds, oversleep_s=0.0):
    """The wall time that `seconds` of virtual time take."""
    began_s = wall.now_s
    for now_ns in range(from_ns + STRIDE_NS, from_ns + seconds * 10**9 + 1, STRIDE_NS):
        wall.sleep(pacer.delay_s(now_ns) + oversleep_s)
    return wall.now_s - began_s


def test_late_wake_ups_do_not_add_up(wall):
    assert walk(Pacer(wall), wall, 0, 60, oversleep_s=0.003) == pytest.approx(60, abs=0.02)


@pytest.mark.parametrize(
    ("stall_s", "resumes_ns"),
    [(30, 10**9), (0, 0), (0, 3600 * 10**9)],
    ids=["a stall is not made up", "a reset", "time moved from the side"],
)
def test_the_pace_is_kept_after(wall, stall_s, resumes_ns):
    pacer = Pacer(wall)
    walk(pacer, wall, 0, 1)
    wall.sleep(stall_s)
    assert walk(pacer, wall, resumes_ns, 1) == pytest.approx(1, abs=0.02)


def test_each_level_of_a_fade_arrives_on_time(wall, monkeypatch):
    monkeypatch.setattr(local.time, "sleep", wall.sleep)
    hub = Hub(make_board("bl241"), realtime=True)
    hub.pacer = Pacer(wall)
    bench = LocalBench(hub, None, name="test", trace=False)
    seen = {
        event.ma: wall.now_s - 1000
        for events in bench.play(parse_scenario(FADE, bench.description).steps)
        for event in events
        if type(event) is Current
    }
    assert seen == pytest.approx({24: 0, 12: 1, 6: 2, 3: 3}, abs=0.03)


def test_a_paced_daemon_asks_at_every_stride_and_gives_the_same_events(tmp_path):
    asked = []

    class Hasty(Pacer):
        def delay_s(self, now_ns):
            asked.append(now_ns)
            return 0.003 if len(asked) % 20 == 0 else 0.0

    hub = Hub(make_board("bl241"), realtime=True)
    hub.pacer = Hasty()
    with in_background(serving(hub, port=str(tmp_path / "vtty"))) as addresses:
        paced = ledemu("send", addresses["port"], "-", "--json", stdin=FADE)
    assert paced.stdout == ledemu("run", "-", "--part", "bl241", "--json", stdin=FADE).stdout != ""
    assert max(b - a for a, b in zip([0, *asked], asked, strict=False)) <= 2 * STRIDE_NS
    assert asked[-1] == 4_000_000_600
