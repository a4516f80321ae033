"""A campaign's examples a second, and how long the default one takes to catch a faulty driver."""

import subprocess
import tempfile
from collections.abc import Iterator
from math import inf
from pathlib import Path

from benchmarks.harness import LEDEMU, Row, medians, rate, timed
from ledemu.emulator.assemble import make_board
from ledemu.emulator.core import Emulator
from ledemu.formats.scenario import load_scenario
from ledemu.fuzz.campaign import Campaign
from ledemu.fuzz.judge import Judge
from ledemu.fuzz.space import Space, other_values
from ledemu.fuzz.timeline import Timeline
from ledemu.fuzz.workers import core_count

DRIVERS = Path(__file__).parent.parent / "examples" / "fuzz"
EXAMPLES = 1500
CATCH_WITHIN_S = 10


def _seconds_to_catch(driver: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [*LEDEMU, "fuzz", str(driver), "--part", "bl241", "--findings", folder]
        statuses = []
        seconds = timed(
            lambda: statuses.append(subprocess.run(command, capture_output=True).returncode)
        )
    return seconds if statuses == [1] else inf


def rows() -> Iterator[Row]:
    board, cores = make_board("bl241"), core_count()
    steps = load_scenario(DRIVERS / "correct.scenario", board.description).steps
    timeline = Timeline(steps)
    space = Space(varied=other_values(board, timeline, {}, readings=True))

    def campaign_rate(jobs: int) -> float:
        campaign = Campaign(Judge(board, timeline), space, 1, exhaustive=False)
        return EXAMPLES / timed(lambda: campaign.run(examples=EXAMPLES, deadline=inf, jobs=jobs))

    def replay_rate() -> float:
        return EXAMPLES / timed(lambda: [Emulator(board).run(steps) for _ in range(EXAMPLES)])

    trials = {"one": lambda: campaign_rate(1), "all": lambda: campaign_rate(cores)}
    rates = medians({**trials, "replay": replay_rate}, rounds=3)
    one, every, replay = rates["one"], rates["all"], rates["replay"]
    work = f"Fuzz examples of {len(timeline)} edges"
    yield Row(work, rate(one), f"plain replays, {rate(replay)}", one / replay)
    yield Row(f"{work}, {cores} jobs", rate(every), f"one job, {rate(one)}", every / one)

    faulty = sorted(set(DRIVERS.glob("*.scenario")) - {DRIVERS / "correct.scenario"})
    slowest_s = max(map(_seconds_to_catch, faulty))
    yield Row(
        "Default campaign, slowest faulty example",
        f"{slowest_s:.1f} s",
        f"the bar, {CATCH_WITHIN_S} s",
        slowest_s / CATCH_WITHIN_S,
        at_most=1,
    )
