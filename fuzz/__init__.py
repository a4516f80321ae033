"""Campaigns that disturb a driver's timing, or test the emulator itself.

The public names are Hypothesis strategies for users' own tests.
"""

from ledemu.fuzz.strategies import Strobe, boundary_strobes, disturbances, legal_strobes

__all__ = ["Strobe", "boundary_strobes", "disturbances", "legal_strobes"]
