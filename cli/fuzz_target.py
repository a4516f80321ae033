"""A campaign's TARGET, whatever its kind, as a timeline."""

import argparse
from itertools import chain

from ledemu.cli.avr_options import avr_steps, is_firmware
from ledemu.cli.capture_options import capture_steps, is_capture
from ledemu.emulator.board import Board
from ledemu.emulator.core import Emulator
from ledemu.formats.scenario import load_scenario
from ledemu.fuzz.timeline import Timeline
from ledemu.protocol.errors import StepError, UsageError


def load_target(args: argparse.Namespace, board: Board) -> tuple[Board, Timeline]:
    """The board gains a capture's resolution."""
    path, description = args.target, board.description
    if path != "-" and is_firmware(path):
        return board, Timeline(chain.from_iterable(avr_steps(args, path, description)))
    if path != "-" and is_capture(path):
        steps, resolution_ns = capture_steps(args, path, description)
        if resolution_ns and "resolution" not in board.fixed:
            board = board.with_settings({"resolution": f"{resolution_ns}ns"})
        return board, Timeline(steps)
    scenario = load_scenario(path, description)
    if args.map:
        raise UsageError(f"--map is for captures and AVR binaries; {scenario.name} is a scenario.")
    try:
        Emulator(board).check(scenario.steps)
    except StepError as error:
        raise scenario.locate(error) from None
    name = scenario.name.rpartition("/")[2]
    return board, Timeline(scenario.steps, (f"{name}:{n}" for n in scenario.line_numbers))
