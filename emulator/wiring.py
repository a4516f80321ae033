"""What the host's pins do to the nets of a board, and to the resistor networks on them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ledemu.emulator.board import DIRECT, GND, NMOS, Board, HostPin
from ledemu.protocol.steps import HIGH, LOW, OPEN


class Analog(NamedTuple):
    volts: float
    high: bool
    """How a logic input reads it."""


Value = int | Analog
"""LOW, HIGH, OPEN, or an analog level."""


def is_high(value: Value, pull: int = LOW) -> bool:
    if isinstance(value, Analog):
        return value.high
    return (pull if value == OPEN else value) == HIGH


def net_value(pin: HostPin, value: Value) -> Value:
    """What reaches a host pin's nets. A transistor either grounds them or lets go."""
    if pin.through == DIRECT:
        return value
    conducts = is_high(value) if pin.through == NMOS else not is_high(value, HIGH)
    return LOW if conducts else OPEN


class Nets:
    """The board's nets at one instant. `vio` is the voltage of the host's logic high."""

    def __init__(self, board: Board, values: Sequence[Value], vio: float) -> None:
        self._board, self._vio = board, vio
        self._values = {
            net: net_value(pin, value)
            for pin, value in zip(board.pins, values, strict=True)
            for net in pin.nets
        }

    def is_high(self, net: str) -> bool:
        pull = next((pin.pull for pin in self._board.part.inputs if pin.name == net), LOW)
        return is_high(self._values[net], pull)

    def volts(self, net: str) -> float | None:
        """None while nothing drives the net."""
        value = LOW if net == GND else self._values[net]
        if isinstance(value, Analog):
            return value.volts
        return None if value == OPEN else self._vio if value == HIGH else 0.0

    def bypass_ohms(self, channel: str) -> float | None:
        """The resistance of the closed switches from a channel's cathode to ground."""
        switches = self._board.switches
        closed = [s.ohms for s in switches if s.channel == channel and self.is_high(s.gate)]
        return 1 / sum(1 / ohms for ohms in closed) if closed else None

    def _branches(self, pin: str, rail_v: float) -> Iterator[tuple[float, float | None]]:
        for resistor in self._board.resistors:
            if resistor.pin == pin:
                on_rail = resistor.to in self._board.part.rails
                yield resistor.ohms, rail_v if on_rail else self.volts(resistor.to)

    def set_amps(self, pin: str, held_v: float, rset_ohms: float) -> float:
        """The current out of a set pin that the chip holds at `held_v`; it cannot flow back.

        The set resistor leads to the input of the pin's name; the board may add others.
        """
        branches = _driven([(rset_ohms, self.volts(pin)), *self._branches(pin, held_v)])
        return max(0.0, sum((held_v - far_v) / ohms for ohms, far_v in branches))

    def divider_v(self, pin: str, rail_v: float) -> float | None:
        """The voltage at a pin that draws nothing; None if no resistor holds it."""
        branches = _driven(self._branches(pin, rail_v))
        if not branches:
            return None
        return sum(far_v / ohms for ohms, far_v in branches) / sum(1 / ohms for ohms, _ in branches)


def _driven(branches: Iterable[tuple[float, float | None]]) -> list[tuple[float, float]]:
    return [(ohms, far_v) for ohms, far_v in branches if far_v is not None]
