"""Text files as people save them."""

import codecs
import os
import sys

from ledemu.protocol.errors import UsageError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes show: by its mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2].count(0), head[1:64:2].count(0)
    if max(even, odd) * 4 > len(head[:64]) and not (even and odd):
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8"


def decode(data: bytes, name: str) -> str:
    """`data` as text with plain newlines."""
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        if not encoding.startswith("utf-8"):
            raise UsageError(f"{name}: not valid {encoding.upper()} text.") from None
        # Outside comments, only µ and ° are not ASCII, and Western code pages agree on those.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise UsageError(f"{name}: not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def display_name(path: str | os.PathLike[str]) -> str:
    return "<stdin>" if path == "-" else os.fspath(path)


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """A whole file, or standard input for "-"."""
    name = display_name(path)
    too_large = UsageError(f"{name}: larger than the limit of {max_bytes // 2**20} MiB.")
    try:
        if path == "-":
            data = sys.stdin.buffer.read(max_bytes + 1)
        else:
            with open(path, "rb") as file:
                if os.fstat(file.fileno()).st_size > max_bytes:
                    raise too_large
                data = file.read(max_bytes + 1)
    except OSError as error:
        raise UsageError(f"{name}: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise too_large
    return decode(data, name)
