"""save pins, counts, currents, state and violations for GTKWave, Surfer or PulseView"""

from ledemu.cli.saving import RunInfo
from ledemu.formats.atomic import AtomicFile
from ledemu.formats.sink import Sink


def open_sink(file: AtomicFile, run: RunInfo) -> Sink:
    from ledemu.formats.vcd_writer import VcdWriter

    return VcdWriter(file, run.description, run.board.overrides if run.board else {})
