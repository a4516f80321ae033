"""Find the timing that breaks a driver, or with no TARGET test the emulator itself.

TARGET is a scenario, a recording, a logic capture or an AVR binary. A campaign disturbs it as
hardware would. Each finding is shrunk, told in a sentence, and saved as a scenario.
"""

import argparse

from ledemu.cli import fuzz_options, options
from ledemu.cli.avr_options import add_avr_options
from ledemu.cli.capture_options import add_capture_options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", metavar="TARGET", nargs="?", help="a file, or - for a scenario")
    options.add_part(parser)
    fuzz_options.add_search(parser)
    fuzz_options.add_disturbances(parser)
    fuzz_options.add_reports(parser)
    parser.add_argument(
        "--map",
        metavar="PIN=SIGNAL",
        action="append",
        default=[],
        help="wire a pin to a capture's signal or an AVR's port pin (repeatable)",
    )
    add_avr_options(parser)
    add_capture_options(parser)
    parser.add_argument(
        "--address", metavar="ADDRESS", help="with no TARGET: test this served chip, and reset it"
    )


def run(args: argparse.Namespace) -> int:
    if args.target is None:
        from ledemu.cli.fuzz_emulator import fuzz_emulator

        return fuzz_emulator(args)
    from ledemu.cli.fuzz_driver import fuzz_driver

    return fuzz_driver(args)
