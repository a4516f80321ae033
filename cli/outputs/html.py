"""save a report as one self-contained page: the verdict, each finding, and the waveforms"""

from ledemu.cli import plugins
from ledemu.cli.saving import RunInfo
from ledemu.formats.atomic import AtomicFile
from ledemu.formats.sink import Sink


def open_sink(file: AtomicFile, run: RunInfo) -> Sink:
    import shlex

    from ledemu.web.report import RunReport

    words = _without_outputs(run.argv)
    command, caveat = shlex.join(words), ""
    if words[1] == "serve" or words[1].startswith("-"):
        caveat = "This serves the same chip; its clients must then drive it again."
    elif "-" in words:
        caveat = "Give it the same standard input. --record FILE saves a run's steps."
    elif run.board is None:
        caveat = "A served chip keeps its state, so this repeats only from the same state."
    return RunReport(file, run.description, command, caveat)


def _without_outputs(argv: list[str]) -> list[str]:
    """A replay must neither overwrite this run's files nor wait for a browser."""
    with_value = {f"--{name}" for name in (*plugins.module_names("outputs"), "web")}
    kept, words = [], iter(argv)
    for word in words:
        if word == "--":
            kept += [word, *words]
        elif word in with_value:
            next(words, None)
        elif word.partition("=")[0] not in with_value and word != "--realtime":
            kept.append(word)
    return kept
