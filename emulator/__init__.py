"""The chips, their boards and the daemon. Internal: programs use `ledemu.clients`."""

__all__: list[str] = []
