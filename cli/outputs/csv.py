"""save pins, counts, currents, state and violations as a table, one row for each change"""

from ledemu.cli.saving import RunInfo
from ledemu.formats.atomic import AtomicFile
from ledemu.formats.sink import Sink


def open_sink(file: AtomicFile, run: RunInfo) -> Sink:
    from ledemu.formats.csv_writer import CsvWriter

    return CsvWriter(file, run.description)
