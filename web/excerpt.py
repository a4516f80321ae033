"""A history for a report, where the first failures matter more than the latest changes."""

from dataclasses import dataclass

from ledemu.protocol import events as e
from ledemu.protocol.description import Description
from ledemu.web.history import MAX_MARKS, History, Mark

MAX_KINDS = 20
"""Of failures, and again of warnings."""
_SPARED_FOR_REPEATS = 40


@dataclass
class Kind:
    """Failures or warnings that are alike: one rule, pin and source, or one channel's expects."""

    first: Mark
    count: int = 0


class Excerpt(History):
    """Lists the first marks, not the last, and spares the blocks around them."""

    def __init__(self, description: Description, max_changes: int) -> None:
        super().__init__(description, max_changes)
        self.failure_kinds: dict[object, Kind] = {}
        self.warning_kinds: dict[object, Kind] = {}
        self.other_kinds = 0
        """Occurrences that belong to no kind, as there were too many kinds."""
        self._spared: set[int] = set()

    def _list(self, mark: Mark) -> None:
        failed = e.is_failure(mark.event)
        listed = self.failures if failed else self.notes
        if len(listed) < MAX_MARKS:
            listed.append(mark)
        if self._is_new_kind(mark) or (failed and len(self._spared) < _SPARED_FOR_REPEATS):
            serial = self.blocks[-1].serial
            self._spared |= {serial - 1, serial, serial + 1}

    def _is_new_kind(self, mark: Mark) -> bool:
        event = mark.event
        key: object
        if isinstance(event, e.Notice):
            key, count = (event.rule, event.pin, event.source), event.count
        elif isinstance(event, e.Expectation):
            key, count = event.channel, 1
        else:
            return False
        kinds = self.failure_kinds if e.is_failure(event) else self.warning_kinds
        if key not in kinds and len(kinds) >= MAX_KINDS:
            self.other_kinds += count
            return False
        kind = kinds.setdefault(key, Kind(mark))
        kind.count += count
        return kind.first is mark

    def _least_wanted(self) -> int:
        sealed = range(len(self.blocks) - 1)
        return next((n for n in sealed if self.blocks[n].serial not in self._spared), sealed[-1])
