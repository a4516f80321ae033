"""CSV exports: a row for each change or each sample, and a column for each channel."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from itertools import chain, islice, pairwise
from operator import itemgetter

from ledemu.formats.captures import clocks
from ledemu.formats.captures import reader as r
from ledemu.formats.captures.layout import (
    MAX_COLUMNS,
    MAX_PREAMBLE_LINES,
    find_layout,
    is_blank,
    split_cells,
    time_columns,
)
from ledemu.formats.captures.mapping import numbered
from ledemu.formats.captures.rates import infer_rate
from ledemu.formats.captures.reader import Change, Signal, Tap, TruncatedError
from ledemu.protocol.errors import UsageError, quoted
from ledemu.protocol.steps import HIGH, LOW, OPEN

_HEAD_ROWS = 4096
_HEAD_CHARS = 2**21
_LEVELS = {"0": LOW, "1": HIGH, "z": OPEN, "x": r.NO_DATA, "false": LOW, "true": HIGH}
_WHOLE_LEVEL = re.compile(r"([01])(?:[.,]0*)?(?:e[+-]?0+)?")
_VOLTS = re.compile(r"[+-]?[0-9]*[.,][0-9]")
# Logic 1 can export all channels as one number.
_BUS = re.compile(r"(.+?) ?\[(hex|bin|dec)\]", re.IGNORECASE)
_BASES = {"hex": 16, "bin": 2, "dec": 10}
_BUS_BITS = 64


def _whole_numbers(cells: list[str]) -> Iterator[int]:
    with suppress(UsageError):
        yield from map(clocks.whole_number, cells)


class TableReader(r.Reader):
    def __init__(
        self, blocks: Iterable[tuple[int, str]], name: str, rate_hz: Fraction | None
    ) -> None:
        super().__init__(name)
        self._unterminated: int | None = None
        lines = chain.from_iterable(map(self._split, blocks))
        head, size = [], 0
        for line in islice(lines, _HEAD_ROWS):
            head.append(line)
            if (size := size + len(line)) > _HEAD_CHARS:
                break
        layout = find_layout(head)
        if layout is None:
            raise UsageError(
                f"{name}: not a VCD, a sigrok session or a CSV of logic levels: its first "
                f"{MAX_PREAMBLE_LINES} lines have no header such as `Time [s],Channel 0`."
            )
        if len(layout.names) > MAX_COLUMNS:
            raise UsageError(f"{name}: it has more than the limit of {MAX_COLUMNS:,} columns.")
        self._layout = layout
        self._head = head[layout.first_row :]
        self._lines = enumerate(chain(self._head, lines), layout.first_row + 1)
        self.rate_hz = rate_hz or layout.rate_hz
        self._units = time_columns(["" if x in layout.channels else x for x in layout.names])
        self._bases: dict[int, int] = {}
        self.signals = numbered(self._signals())
        self._time_column: int | None = None
        self._clock: clocks.Clock = clocks.whole_number

    def _split(self, block: tuple[int, str]) -> list[str]:
        number, text = block
        if not text.endswith("\n"):
            self._unterminated = number + text.count("\n")
        return text.removesuffix("\n").split("\n")

    def _signals(self) -> Iterator[Signal]:
        for column, heading in enumerate(self._layout.names):
            if bus := _BUS.fullmatch(heading):
                self._bases[column] = _BASES[bus[2].lower()]
                yield Signal(bus[1], column, _BUS_BITS - 1, 0)
            elif column not in self._units:
                yield Signal(heading, column)

    def prepare(self, taps: Mapping[int, Tap]) -> None:
        """Logic 1 can give each channel a time column of its own, to its left."""
        columns = {
            max((c for c in self._units if c < int(tap.signal.key)), default=min(self._units))
            for tap in taps.values()
            if self._units
        }
        if len(columns) > 1:
            raise UsageError(
                f"{self.name}: the mapped channels have different time columns; "
                "export them with one."
            )
        rows = [split_cells(x, self._layout.separator) for x in self._head if not is_blank(x)]
        if not columns:
            self._refuse_unnamed_time(rows)
            self.count_in_samples("it has no time column and states no sample rate")
            return
        column = self._time_column = columns.pop()
        whole = [row for row in rows if len(row) > column and row[column].strip()]
        times = [row.pop(column).strip() for row in whole]
        self._choose_clock(self._units[column], times)
        # "t_ns" heads a table that --csv wrote, whose times are exact.
        if self.rate_hz is None and self._layout.names[column] != "t_ns":
            self._infer_rate(times, any(one == other for one, other in pairwise(whole)))

    def _refuse_unnamed_time(self, rows: list[list[str]]) -> None:
        firsts = [row[0] for row in rows[:20]]
        if len(set(firsts)) == len(firsts) > 2 and not self._layout.channels:
            raise UsageError(
                f"{self.name}: its first column, {quoted(self._layout.names[0])}, looks like time; "
                "head it with its unit, as in `Time [s]`."
            )

    def _choose_clock(self, unit: str, times: list[str]) -> None:
        stated_hz = self._layout.rate_hz
        integers = list(_whole_numbers(times))
        if self._layout.channels and stated_hz and unit != "s":
            self._clock = clocks.sigrok_clock(stated_hz, integers or [0])
            self.count_in_samples("")
        elif self._layout.channels and set(times) == {"0"}:
            # What sigrok writes when it does not know the rate.
            self._time_column = None
            self.count_in_samples("its times are all 0 and it states no sample rate")
        elif unit == clocks.SAMPLES:
            self.count_in_samples("it counts in samples and states no sample rate")
        elif not unit and len(integers) == len(times) > 1:
            raise UsageError(
                f"{self.name}: its times have no unit; head their column `Time [s]` or `Time [ns]`."
            )
        else:
            self.dated = bool(times) and clocks.is_date(times[0])
            self._clock = clocks.date_ticks if self.dated else clocks.decimal_clock(unit or "s")
            self.tick_ns = clocks.TICK_NS

    def _infer_rate(self, times: list[str], repeats: bool) -> None:
        # An export starts and ends where the user cut it, which may be between two samples.
        try:
            ticks = [self._clock(time) for time in times[1:-1]]
        except UsageError:
            return  # `changes` reports it, with its line.
        self.rate_hz = infer_rate(ticks, self.tick_ns, repeats)
        self.rate_inferred = self.rate_hz is not None
        if self.rate_hz is None:
            self.notes.append("It states no sample rate; give --sample-rate if it was sampled.")

    def _level(self, cell: str, tap: Tap) -> int:
        text = cell.strip().lower()
        if base := self._bases.get(int(tap.signal.key)):
            try:
                return int(text.replace(" ", "")[:200], base) >> tap.shift & 1
            except ValueError:
                raise UsageError(
                    f"cannot read {quoted(cell)} as a number in base {base}."
                ) from None
        if whole := _WHOLE_LEVEL.fullmatch(text):
            text = whole[1]
        if text not in _LEVELS:
            hint = " Export digital channels, not analog ones." if _VOLTS.match(text) else ""
            raise UsageError(f"{quoted(tap.label)} is {quoted(cell)}, not 0, 1, X or Z.{hint}")
        return _LEVELS[text]

    def _is_whole(self, line: str, cells: list[str], used: list[int]) -> bool:
        """Whether an unusual row is one of values. Raises if it is neither that nor blank."""
        width = len(self._layout.names)
        if is_blank(line):
            return False
        if len(cells) < width:
            if len(self._units) > 1:
                return len(cells) > max(used)
            raise UsageError(f"the row has {len(cells)} of the header's {width} cells.")
        if "".join(cells[width:]).strip():
            hint = " Decimal commas need semicolons or tabs between cells."
            raise UsageError(
                f"the row has more cells than the header's {width}."
                + (hint if self._layout.separator == "," else "")
            )
        # Where channels have their own time columns, the shorter ones end in empty cells.
        return any(cells[column].strip() for column in used)

    def _lacks_last_cell(self, cells: list[str]) -> bool:
        rows = (split_cells(x, self._layout.separator) for x in self._head if not is_blank(x))
        return not cells[-1].strip() and bool(next(rows, [""])[-1].strip())

    def changes(self, taps: Mapping[int, Tap]) -> Iterator[list[Change]]:
        separator, width = self._layout.separator, len(self._layout.names)
        time_column, clock = self._time_column, self._clock
        columns = [int(tap.signal.key) for tap in taps.values()]
        used = columns if time_column is None else [time_column, *columns]
        pick, lead = itemgetter(*columns), used[0]
        decoded: dict[object, list[tuple[int, int]]] = {}
        levels: dict[int, int] = {}
        moved: dict[int, int] = {}
        batch: list[Change] = []
        before, tick, number = None, -1, 0
        try:
            for number, line in self._lines:
                cells = split_cells(line, separator) if '"' in line else line.split(separator)
                usual = len(cells) == width and cells[lead].strip() and line[0] not in "#;"
                if not usual and not self._is_whole(line, cells, used):
                    continue
                if number == self._unterminated and self._lacks_last_cell(cells):
                    raise UsageError("the row stops short.")
                later = tick + 1 if time_column is None else clock(cells[time_column])
                if before is None:
                    self.first_tick = later
                elif later < tick:
                    raise UsageError("time runs backwards; the rows must be in order.")
                tick = later
                if (values := pick(cells)) == before:
                    continue
                before = values
                if values not in decoded:
                    if len(decoded) > 256:
                        decoded.clear()
                    decoded[values] = [
                        (pin, self._level(cells[int(tap.signal.key)], tap))
                        for pin, tap in taps.items()
                    ]
                for pin, level in decoded[values]:
                    if level != levels.get(pin):
                        if moved.get(pin) == tick != self.first_tick:
                            raise UsageError(
                                f"{quoted(taps[pin].label)} changes twice at one time. If a "
                                "spreadsheet has rounded the times, use the original export."
                            )
                        levels[pin], moved[pin] = level, tick
                        batch.append((tick, pin, level))
                if len(batch) >= r.BATCH:
                    yield batch
                    batch = []
        except r.FileError:
            raise
        except UsageError as error:
            if number != self._unterminated:
                raise UsageError(f"{self.name}:{number}: {error}") from None
            yield batch
            raise TruncatedError(self.name, f"it ends inside the row on line {number}") from None
        self.last_tick = tick + (time_column is None)
        yield batch
