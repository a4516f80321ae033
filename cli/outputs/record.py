"""save the edges and other steps as a scenario that `run` replays and `fuzz` perturbs"""

from ledemu.cli.saving import RunInfo
from ledemu.formats.atomic import AtomicFile
from ledemu.formats.sink import Sink


def open_sink(file: AtomicFile, run: RunInfo) -> Sink:
    from ledemu.formats.recording import Recorder

    return Recorder(file, run.description, run.board.overrides if run.board else {})
