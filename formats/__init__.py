"""The files that ledemu reads and writes. Internal: the formats are public, this code is not."""

__all__: list[str] = []
