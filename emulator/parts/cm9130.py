"""CM9130: one group of three LEDs. Follows California Micro Devices' datasheet."""

from ledemu.emulator.parts._cm913x import make_part

PART = make_part(
    "cm9130",
    "Charge pump for three LEDs, set by a resistor",
    {"ISET": ("rset", ("LED1", "LED2", "LED3"))},
)
