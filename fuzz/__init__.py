"""Campaigns that disturb a driver's timing, or test the emulator itself."""

__all__: list[str] = []
