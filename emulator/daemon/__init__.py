"""The asyncio server around one emulator."""

__all__: list[str] = []
