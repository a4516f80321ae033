"""A `pwm` step on a counting pin, at a cost that does not grow with its length.

The counter repeats itself within one trip round its steps, so a copy of it plays that much.
"""

import copy
from collections import defaultdict

from ledemu.emulator.chip import NEVER
from ledemu.emulator.counter import Breach, Counter
from ledemu.protocol.steps import Pwm


class CounterPwm:
    """`counter` has just gone high. `alone` says that no other pin keeps the chip awake."""

    def __init__(self, counter: Counter, step: Pwm, start_ns: int, alone: bool) -> None:
        self._start = copy.copy(counter)
        self._step, self._start_ns, self._alone = step, start_ns, alone
        following = counter.following
        count = counter.count
        for _ in following:
            count = following[count]
        cycle, later = 1, following[count]
        while later != count:
            cycle, later = cycle + 1, following[later]
        self._cycle_ns = cycle * step.period_ns
        self._steady_ns = start_ns + (len(following) + 2) * step.period_ns

        self.breaches: dict[tuple[str, bool], Breach] = {}
        """Each kind of illegal width in the steady wave."""
        self.shares: dict[int | None, float] = defaultdict(float)
        """The share of time at each applied count; None is asleep."""
        self._play(self._copy(), self._steady_ns + self._cycle_ns)

    def _copy(self) -> Counter:
        scratch = copy.copy(self._start)
        scratch.report = self._note
        return scratch

    def _note(self, t_ns: int, counter: Counter, breach: Breach) -> None:
        if t_ns >= self._steady_ns and breach.rule != "pwm_on_counter":
            self.breaches[breach.rule, breach.high] = breach

    def _play(self, scratch: Counter, until_ns: int) -> None:
        """Play the wave from its start. An edge due exactly at `until_ns` is not made."""
        step, t_ns = self._step, self._start_ns
        while True:
            end_ns = t_ns + (step.high_ns if scratch.high else step.period_ns - step.high_ns)
            stop_ns = min(end_ns, until_ns)
            if scratch.due_ns <= stop_ns:
                rest_ns = scratch.due_ns
                self._tally(scratch, t_ns, rest_ns)
                scratch.rest(self._alone)
                t_ns = rest_ns
            self._tally(scratch, t_ns, stop_ns)
            if end_ns >= until_ns:
                return
            scratch.edge(t_ns := end_ns)

    def _tally(self, scratch: Counter, from_ns: int, to_ns: int) -> None:
        if to_ns > from_ns >= self._steady_ns:
            key = None if scratch.asleep else scratch.applied
            self.shares[key] += (to_ns - from_ns) / self._cycle_ns

    def counter_at(self, t_ns: int) -> Counter:
        """The counter as the wave leaves it at `t_ns`. This ends the wave."""
        skipped_ns = max(t_ns - self._steady_ns, 0) // self._cycle_ns * self._cycle_ns
        scratch = self._copy()
        self._play(scratch, t_ns - skipped_ns)
        scratch.since_ns += skipped_ns
        if scratch.due_ns != NEVER:
            scratch.due_ns += skipped_ns
        scratch.report = self._start.report
        return scratch
