"""A Lewis device that counts pulses and answers with the count."""

from typing import ClassVar

from lewis.adapters.stream import Cmd, StreamInterface
from lewis.devices import Device


class Lamp(Device):
    count = 0


class LampInterface(StreamInterface):
    commands: ClassVar = {Cmd("pulse", pattern=r"^PULSE (\d+)$", argument_mappings=(int,))}
    in_terminator = out_terminator = "\n"

    def pulse(self, pulses: int) -> int:
        self.device.count = (self.device.count - pulses) % 8
        return self.device.count
