"""The `ledemu` command. Internal: its flags are public, this code is not."""

__all__: list[str] = []
