"""Writes dimming.sr: made-up strobes for a BL241, as an analyser would sample them at 24 MS/s.

D0 is ENB and D1 is ENF. An interrupt stretches one high of the third burst to 1.5 µs.
"""

import sys
import zipfile
from pathlib import Path

RATE_HZ = 24_000_000
PULSE = [(0, 125), (1, 125)]
REST = [(1, 40_000)]
# ENB's level, and how many nanoseconds it lasts.
WAVE = [
    *[(0, 20_000), *REST],
    *[*PULSE * 3, *REST],
    *[*PULSE, (1, 1375), *PULSE, *REST],
    (0, 20_000),
]
METADATA = """\
[device 1]
capturefile=logic-1
total probes=2
samplerate=24 MHz
probe1=D0
probe2=D1
unitsize=1
"""


def main(path: Path) -> None:
    samples = b"".join(bytes([level]) * (ns * RATE_HZ // 10**9) for level, ns in WAVE)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (("version", "2"), ("metadata", METADATA), ("logic-1-1", samples)):
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("dimming.sr"))
