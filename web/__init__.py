"""The live bench and the HTML report. Internal: the flags are public, this code is not."""

__all__: list[str] = []
