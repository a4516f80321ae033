"""Run an unmodified AVR binary against the chip, cycle for cycle.

ledemu avr firmware.elf --part bl241 --map ENB=PB0 --for 100ms"""

import argparse
from contextlib import closing

from ledemu.cli import options
from ledemu.cli.avr_options import add_avr_options, avr_run
from ledemu.cli.firmware_options import add_map, follow
from ledemu.cli.live import add_live, live_bench


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("firmware", metavar="ELF", help="an ELF or Intel HEX file")
    add_map(parser, "PB0")
    add_avr_options(parser)
    options.add_part(parser)
    options.add_outputs(parser)
    add_live(parser)


def run(args: argparse.Namespace) -> int:
    from ledemu.cli.transcript import transcript

    board = options.board_from(args)
    with (
        closing(avr_run(args, args.firmware, board.description)) as firmware,
        live_bench(args, board) as bench,
        transcript(args, bench, board, [args.firmware]) as out,
    ):
        return follow(firmware, out)
