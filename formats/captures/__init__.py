"""Logic captures: VCD, sigrok sessions and CSV, read as streams."""

__all__: list[str] = []
