"""What the reader of every capture format gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Final, NamedTuple

from ledemu.protocol.errors import UsageError
from ledemu.protocol.events import Caution
from ledemu.protocol.steps import HIGH, LOW, OPEN, Step

UNKNOWN: Final = 3
"""A simulator's x."""
NO_DATA: Final = 4
"""A gap in an analyser's record."""
NO_PIN: Final = -1
BATCH: Final = 8192
NS_PER_S: Final = 10**9

# IEEE 1364's four values, and the five more of VHDL's std_logic.
LEVEL_OF: Final = {"0": LOW, "l": LOW, "1": HIGH, "h": HIGH, "z": OPEN}
LEVEL_OF.update(dict.fromkeys("xuw-", UNKNOWN))
LEVEL_OF.update({char.upper(): level for char, level in LEVEL_OF.items()})

Value = int | Step | Caution
Change = tuple[int, int, Value]
"""A time in the capture's own ticks, a pin's index or `NO_PIN`, and what happens."""


class Signal(NamedTuple):
    path: str
    """Its name, after its scopes' names and a dot each."""
    key: str | int
    """How its reader knows it. Signals with one key are the same signal."""
    msb: int = 0
    lsb: int = 0
    unusable: str | None = None
    """Why it cannot drive a pin."""

    @property
    def label(self) -> str:
        return self.path if self.msb == self.lsb else f"{self.path}[{self.msb}:{self.lsb}]"


class Tap(NamedTuple):
    """The signal that drives a pin; of a vector, the bit `shift` places from the right."""

    signal: Signal
    shift: int
    label: str


class FileError(UsageError):
    """Its message names the file already."""


class TruncatedError(FileError):
    def __init__(self, name: str, where: str) -> None:
        super().__init__(f"{name}: the file is truncated: {where}.")


class Reader(ABC):
    """Making one reads the header; `changes` reads the rest, once."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.signals: list[Signal] = []
        self.tick_ns = Fraction(1)
        self.rate_hz: Fraction | None = None
        """None for exact times."""
        self.rate_inferred = False
        self.dated = False
        """Ticks count from a calendar's epoch."""
        self.first_tick: int | None = None
        """Known by the time of the first change."""
        self.last_tick = 0
        """Known after the last."""
        self.is_trace = False
        """ledemu wrote it for this part, so its changes are the steps of a run."""
        self.settings: dict[str, str] = {}
        self.notes: list[str] = []
        """What a user should know about how the file was read."""

    def prepare(self, taps: Mapping[int, Tap]) -> None:  # noqa: B027
        """Settle the time base, where it depends on which signals are read."""

    @abstractmethod
    def changes(self, taps: Mapping[int, Tap]) -> Iterator[list[Change]]:
        """Each pin's first value and every later one, in time order and in bounded batches."""

    def count_in_samples(self, lacking: str) -> None:
        """Make a tick one sample. `lacking` says why the rate may be unknown."""
        if self.rate_hz is None:
            raise UsageError(f"{self.name}: {lacking}; give it, as in --sample-rate 24MHz.")
        self.tick_ns = NS_PER_S / self.rate_hz
