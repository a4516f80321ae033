"""Holding virtual time back to the wall clock."""

import time

STRIDE_NS = 10_000_000
"""The most virtual time that passes between two looks at the wall clock."""
_MAX_LAG_S = 0.1


class Pacer:
    def __init__(self) -> None:
        self._origin_s = -float("inf")
        self._last_ns = 0

    def delay_s(self, now_ns: int) -> float:
        """How long to pause with virtual time at `now_ns`. Time lost to a stall is not made up."""
        from_ns, self._last_ns = min(self._last_ns, now_ns), now_ns
        wall_s = time.monotonic()
        if abs(self._origin_s + from_ns / 1e9 - wall_s) > _MAX_LAG_S:
            self._origin_s = wall_s - max(from_ns, now_ns - STRIDE_NS) / 1e9
        return max(0.0, self._origin_s + now_ns / 1e9 - wall_s)
