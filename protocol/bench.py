"""The one interface behind every command and client: steps in, events out."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from ledemu.protocol.description import Description
from ledemu.protocol.events import Event
from ledemu.protocol.steps import Step


class Bench(Protocol):
    """A chip on its board, in this process or served by a daemon."""

    @property
    def description(self) -> Description: ...

    @property
    def now_ns(self) -> int: ...

    def check(self, steps: Sequence[Step]) -> None:
        """Raise `StepError` if any of `steps` would be refused. Changes nothing."""

    def play(self, steps: Sequence[Step]) -> Iterator[list[Event]]:
        """Check `steps`, then play them as the iterator is consumed, in bounded slices."""

    def close(self) -> None: ...
