"""Drive an emulated chip from Python: in this process, or served by a daemon."""

from ledemu.clients.awaitable import AsyncChip, connect_async
from ledemu.clients.chip import Chip
from ledemu.clients.opening import connect, emulate
from ledemu.protocol.errors import BusyError, ExpectError, LedemuError, LinkError, UsageError
from ledemu.protocol.events import Event, Reading

__all__ = [
    "AsyncChip",
    "BusyError",
    "Chip",
    "Event",
    "ExpectError",
    "LedemuError",
    "LinkError",
    "Reading",
    "UsageError",
    "connect",
    "connect_async",
    "emulate",
]
