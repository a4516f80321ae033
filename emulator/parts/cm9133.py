"""CM9133: two groups of three LEDs. Follows California Micro Devices' datasheet."""

from ledemu.emulator.parts._cm913x import make_part

PART = make_part(
    "cm9133",
    "Charge pump for two groups of three LEDs, each set by a resistor",
    {"ISET1": ("rset1", ("LED1", "LED2", "LED3")), "ISET2": ("rset2", ("LED4", "LED5", "LED6"))},
)
