"""Holding virtual time back to the wall clock."""

import time
from collections.abc import Callable

STRIDE_NS = 10_000_000
"""The most virtual time that one step takes between two looks at the wall clock."""
# Short steps gather for up to a stride, and a longer one may then end the slice.
_LONGEST_SLICE_NS = 2 * STRIDE_NS
_MAX_LAG_S = 0.1


class Pacer:
    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._origin_s = -float("inf")
        self._last_ns = 0

    def delay_s(self, now_ns: int) -> float:
        """How long to pause with virtual time at `now_ns`.

        Time lost to a stall is not made up, and time that someone else moved is not waited for.
        """
        from_ns = max(min(self._last_ns, now_ns), now_ns - _LONGEST_SLICE_NS)
        restarted, self._last_ns = now_ns < self._last_ns, now_ns
        wall_s = self._clock_s()
        if restarted or abs(self._origin_s + from_ns / 1e9 - wall_s) > _MAX_LAG_S:
            self._origin_s = wall_s - from_ns / 1e9
        return max(0.0, self._origin_s + now_ns / 1e9 - wall_s)
