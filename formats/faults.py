"""Which faults are active at each point of a trace."""

from ledemu.protocol.events import Fault, Snapshot


class ActiveFaults:
    def __init__(self) -> None:
        self._active: set[tuple[str, str | None]] = set()

    def after(self, event: Snapshot | Fault) -> str:
        """The active faults' names, with a space between each two."""
        if isinstance(event, Snapshot):
            self._active = {(name, None) for name in event.faults}
        else:
            # A snapshot names a fault without its channel.
            self._active -= {(event.fault, None), (event.fault, event.channel)}
            if event.active:
                self._active.add((event.fault, event.channel))
        return " ".join(sorted({name for name, _ in self._active}))
