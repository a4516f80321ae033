"""Steps, events and the wire format. Internal: programs use `ledemu.clients`."""

__all__: list[str] = []
