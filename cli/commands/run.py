"""Play a scenario in this process."""

import argparse

from ledemu.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a file, or - for standard input")
    options.add_part(parser)
    options.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    from ledemu.cli.saving import requested
    from ledemu.cli.transcript import transcript
    from ledemu.emulator.core import Emulator
    from ledemu.formats.scenario import load_scenario

    board = options.board_from(args)
    scenario = load_scenario(args.scenario, board.description)
    emulator = Emulator(board, trace=bool(requested(args)))
    with transcript(args, emulator, board, [args.scenario]) as out:
        out.play_scenario(scenario)
        return out.conclude()
