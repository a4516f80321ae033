"""What a host does to a chip. Values are integers, so every transport carries them exactly."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Final

LOW: Final = 0
HIGH: Final = 1
OPEN: Final = 2
LEVELS: Final = ("low", "high", "open")

NO_FAULT: Final = 0
OPEN_FAULT: Final = 1
SHORT_FAULT: Final = 2
FAULT_KINDS: Final = ("none", "open", "short")
VOUT: Final = 255
"""The target of an `Inject` on the converter's output."""

PPM: Final = 1_000_000


@dataclass(slots=True)
class Edges:
    """Pin changes at absolute times, as columns. Time ends at the last one."""

    times_ns: Sequence[int]
    pins: bytes
    levels: bytes

    @classmethod
    def of(cls, rows: Iterable[tuple[int, int, int]]) -> "Edges":
        """From rows of (t_ns, pin index, level)."""
        listed = list(rows)
        return cls(
            [row[0] for row in listed],
            bytes([row[1] for row in listed]),
            bytes([row[2] for row in listed]),
        )

    def rows(self) -> Iterator[tuple[int, int, int]]:
        return zip(self.times_ns, self.pins, self.levels)  # noqa: B905 (a keyword doubles its cost)

    def cut(self, start: int, stop: int) -> "Edges":
        if start == 0 and stop >= len(self.pins):
            return self
        return Edges(self.times_ns[start:stop], self.pins[start:stop], self.levels[start:stop])


@dataclass(frozen=True, slots=True)
class Level:
    pin: int
    level: int


@dataclass(frozen=True, slots=True)
class Wait:
    ns: int


@dataclass(frozen=True, slots=True)
class Pulse:
    """`count` times: low for `low_ns`, then high for `high_ns`."""

    pin: int
    count: int
    low_ns: int
    high_ns: int


@dataclass(frozen=True, slots=True)
class Pwm:
    """A square wave that starts high and runs until the pin is next driven."""

    pin: int
    period_ns: int
    duty_ppm: int

    @property
    def high_ns(self) -> int:
        return (self.period_ns * self.duty_ppm + PPM // 2) // PPM


@dataclass(frozen=True, slots=True)
class Drive:
    pin: int
    microvolts: int


@dataclass(frozen=True, slots=True)
class Inject:
    """Cause or clear a fault on a channel, or on `VOUT`."""

    target: int
    kind: int


@dataclass(frozen=True, slots=True)
class Set:
    name: str
    value: str


@dataclass(frozen=True, slots=True)
class Mask:
    """Interrupts are off from here. The chip does not care; the fuzzer does."""


@dataclass(frozen=True, slots=True)
class Unmask:
    pass


@dataclass(frozen=True, slots=True)
class Read:
    pass


@dataclass(frozen=True, slots=True)
class Expect:
    channel: int
    nanoamps: int
    tolerance_ppm: int


@dataclass(frozen=True, slots=True)
class Reset:
    pass


@dataclass(frozen=True, slots=True)
class Flush:
    """Report the counts of repeated violations now. Every run ends with one."""


@dataclass(frozen=True, slots=True)
class Source:
    """Where in the firmware the following steps come from; violations repeat it."""

    text: str


Step = (
    Edges
    | Level
    | Wait
    | Pulse
    | Pwm
    | Drive
    | Inject
    | Set
    | Mask
    | Unmask
    | Read
    | Expect
    | Reset
    | Flush
    | Source
)


def time_after(step: Step, now_ns: int) -> int:
    """The virtual time once `step`, begun at `now_ns`, is over."""
    if type(step) is Edges:
        return step.times_ns[-1] if step.times_ns else now_ns
    if type(step) is Wait:
        return now_ns + step.ns
    if type(step) is Pulse:
        return now_ns + step.count * (step.low_ns + step.high_ns)
    return 0 if type(step) is Reset else now_ns
