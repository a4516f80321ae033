"""Output files that appear whole or not at all."""

import contextlib
import os
import stat
from collections.abc import Iterable
from types import TracebackType
from typing import Self, TextIO

from ledemu.protocol.errors import UsageError


def refuse_overlap(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """Raise if an output is also an input or another output, by any name."""
    taken = [(path, "an input") for path in inputs if path != "-"]
    for output in outputs:
        for other, role in taken:
            if _same_file(output, other):
                raise UsageError(f"{output}: this file is {role} of the run; choose another name.")
        taken.append((output, "another output"))


def _same_file(one: str, other: str) -> bool:
    try:
        return os.path.samefile(one, other) and os.path.isfile(one)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


class AtomicFile:
    """UTF-8 text written beside `path`, which it replaces on `commit`.

    As a context manager it commits unless the block raises. A device or a pipe cannot be
    replaced, so it is written directly. Every failure is a `UsageError` that names the file.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self._target = os.path.realpath(path)
        self._draft: str | None = None
        try:
            mode = os.stat(path).st_mode if os.path.exists(path) else None
            if mode is None or stat.S_ISREG(mode):
                folder, name = os.path.split(self._target)
                self._draft = os.path.join(folder, f".{name[:50]}.{os.urandom(4).hex()}.tmp")
            self._stream: TextIO = open(  # noqa: SIM115
                self._draft or path,
                "x" if self._draft else "w",
                encoding="utf-8",
                errors="replace",
                newline="",
            )
            if self._draft and mode is not None:
                os.chmod(self._draft, stat.S_IMODE(mode))
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> UsageError:
        return UsageError(f"cannot write {self.path}: {error.strerror}.")

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            raise self._failure(error) from None

    def commit(self) -> None:
        try:
            self._stream.close()
            if self._draft:
                os.replace(self._draft, self._target)
        except OSError as error:
            self.discard()
            raise self._failure(error) from None

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self._stream.close()
        if self._draft:
            with contextlib.suppress(OSError):
                os.unlink(self._draft)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        if kind is None:
            self.commit()
        else:
            self.discard()
