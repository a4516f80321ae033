"""Serve a BL241 on a pseudo-serial port, drive it through pyserial, and show what came back."""

import argparse
import os
from contextlib import closing

from ledemu.cli import options

_TOUR = (
    (
        "ENB rises: the chip wakes, and 10 µs later the backlight is at full scale.",
        "high ENB\nwait 10us",
    ),
    (
        "Three strobes count down from 7 to 4, which is 3 mA.",
        "pulse ENB 3 low=100ns high=100ns\nwait 10us\nread",
    ),
    (
        "A loop on a 16 MHz AVR stays high too long between strobes. This one is on purpose.",
        "pulse ENB 2 low=125ns high=312ns\nwait 10us",
    ),
    (
        "An LED breaks; the others carry on.",
        "fault LED2 open\nwait 1ms\nread",
    ),
    (
        "ENB stays low for more than 10 µs: shutdown.",
        "low ENB\nwait 20us",
    ),
)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    import tempfile

    from ledemu.cli.display import BOLD, paint
    from ledemu.cli.transcript import Transcript
    from ledemu.clients.remote import RemoteBench
    from ledemu.emulator.assemble import make_board
    from ledemu.emulator.daemon.background import in_background
    from ledemu.emulator.daemon.hub import Hub
    from ledemu.emulator.daemon.server import serving
    from ledemu.formats.scenario import parse_scenario

    def say(text: str) -> None:
        if not args.json:
            print(text)

    with tempfile.TemporaryDirectory(prefix="ledemu-") as folder:
        port = os.path.join(folder, "vtty")
        with (
            in_background(serving(Hub(make_board("bl241")), port=port)),
            closing(RemoteBench(port, name="ledemu demo")) as bench,
        ):
            say(f"A BL241 is on the pseudo-serial port {port}, and pyserial has opened it.")
            out = Transcript(bench, args.json)
            for caption, steps in _TOUR:
                say("\n" + paint(caption, BOLD))
                say("\n".join(f"  > {line}" for line in steps.splitlines()))
                out.play_scenario(parse_scenario(steps, bench.description))
    say("\nServe one for your own program:  ledemu --part bl241 --port /tmp/vtty")
    return 0
