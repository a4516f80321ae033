"""Versioned TOML files, read key by key, with errors that name the key."""

import os
import re
import tomllib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ledemu.formats.text import read_text
from ledemu.protocol.errors import UsageError, choose, quoted, unknown

MAX_BYTES = 2**20
MAX_LINE_CHARS = 4096
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,23}")
T = TypeVar("T")


class Table:
    """A TOML table whose keys ignore letter case and are all expected."""

    def __init__(self, values: Any, file: str, path: str, keys: Iterable[str] | None) -> None:
        self._file, self._path = file, path
        if not isinstance(values, dict):
            raise self.error("", "must be a table.")
        self._values: dict[str, Any] = {}
        self.names: list[str] = list(values)
        allowed = None if keys is None else list(keys)
        for key, value in values.items():
            if key.lower() in self._values:
                raise self.error(key, "is given twice.")
            if allowed is not None and key.lower() not in (name.lower() for name in allowed):
                raise self.error(key, str(unknown("key", key, allowed)))
            self._values[key.lower()] = value

    @classmethod
    def load(cls, path: str | os.PathLike[str], keys: Iterable[str], version: int) -> "Table":
        name, text = os.fspath(path), read_text(path, MAX_BYTES)
        # The parser's time grows with the square of a dotted key's length.
        for number, line in enumerate(text.split("\n"), 1):
            if len(line) > MAX_LINE_CHARS:
                raise UsageError(f"{name}:{number}: longer than {MAX_LINE_CHARS} characters.")
        try:
            values = tomllib.loads(text)
        except ValueError as error:
            raise UsageError(f"{name}: not valid TOML: {error}.") from None
        except RecursionError:
            raise UsageError(f"{name}: arrays or tables are nested too deeply.") from None
        # The version comes first: a later one may have keys that this one does not know.
        found = cls(values, name, "", None).whole("version", 1, 10**6)
        if found > version:
            raise UsageError(
                f"{name}: version: this ledemu reads up to version {version}; upgrade it."
            )
        return cls(values, name, "", ["version", *keys])

    def __contains__(self, key: str) -> bool:
        return key.lower() in self._values

    def _where(self, key: str) -> str:
        shown = key if key.isprintable() and len(key) <= 60 else quoted(key)
        return ".".join(part for part in (self._path, shown) if part)

    def error(self, key: str, message: str) -> UsageError:
        return UsageError(f"{self._file}: {self._where(key)}: {message}")

    def read(self, key: str, convert: Callable[[Any], T], default: T | None = None) -> T:
        """The value at `key` through `convert`. With no default the key is required."""
        if key not in self:
            if default is None:
                raise self.error(key, "is missing.")
            return default
        try:
            return convert(self._values[key.lower()])
        except UsageError as error:
            raise self.error(key, str(error)) from None

    def optional(self, key: str, convert: Callable[[Any], T]) -> T | None:
        return self.read(key, convert) if key in self else None

    def whole(self, key: str, low: int, high: int, default: int | None = None) -> int:
        def convert(value: Any) -> int:
            if isinstance(value, str) and re.fullmatch("[0-9]{1,20}", value):
                value = int(value)
            if type(value) is not int or not low <= value <= high:
                raise UsageError(f"must be a whole number from {low} to {high}.")
            return value

        return self.read(key, convert, default)

    def choice(self, key: str, choices: tuple[str, ...], default: str | None = None) -> str:
        return self.read(key, lambda value: choices[choose("value", value, choices)], default)

    def table(self, key: str, keys: Iterable[str] | None) -> "Table":
        """The table at `key`; an empty one if there is none."""
        return Table(self._values.get(key.lower(), {}), self._file, self._where(key), keys)

    def tables(self, key: str, keys: Iterable[str], most: int) -> list["Table"]:
        items = self._values.get(key, [])
        if not isinstance(items, list) or len(items) > most:
            raise self.error(key, f"must be at most {most} [[{key}]] tables.")
        where = self._where(key)
        return [Table(item, self._file, f"{where}[{n}]", keys) for n, item in enumerate(items, 1)]


def as_text(value: Any) -> str:
    """A string, number or boolean as the text that a `set` step would carry."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int) and value.bit_length() > 128:
        raise UsageError("the number is too large.")
    if not isinstance(value, str | int | float):
        raise UsageError(f"{quoted(value)} must be text or a number.")
    return str(value)


def as_prose(value: Any) -> str:
    if not isinstance(value, str):
        raise UsageError("must be text in quotes.")
    return "".join(filter(str.isprintable, " ".join(value.split())))


def as_name(value: Any) -> str:
    if not isinstance(value, str) or not _NAME.fullmatch(value):
        raise UsageError(
            f"{quoted(value)} must be a letter, then up to 23 letters, digits or underscores."
        )
    return value


def as_list(convert: Callable[[Any], T], most: int) -> Callable[[Any], list[T]]:
    def convert_each(value: Any) -> list[T]:
        if not isinstance(value, list) or not 1 <= len(value) <= most:
            raise UsageError(f"must be a list of 1 to {most} items in [brackets].")
        return [convert(item) for item in value]

    return convert_each
