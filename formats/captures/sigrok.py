"""sigrok sessions (.sr): a zip of an INI file and raw samples, least significant byte first."""

import configparser
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import BinaryIO

from ledemu.formats.captures.mapping import numbered
from ledemu.formats.captures.rates import stated_rate
from ledemu.formats.captures.reader import Change, Reader, Signal, Tap, TruncatedError
from ledemu.formats.captures.source import MAX_UNPACKED_BYTES, Progress, too_large
from ledemu.formats.text import decode
from ledemu.protocol.errors import UsageError, quoted

ZIP_MAGIC = b"PK\x03\x04"
MAX_METADATA_BYTES = 2**16
MAX_SAMPLE_BYTES = 128
# What zipfile raises for a password, an unknown feature, or an offset outside the file.
_ODD_ZIP = (RuntimeError, ValueError, OverflowError, OSError)
_WINDOW_SAMPLES = 2**16
_BIT_OF_BYTE = [bytes(byte >> bit & 1 for byte in range(256)) for bit in range(8)]


class SigrokReader(Reader):
    def __init__(
        self, file: BinaryIO, name: str, rate_hz: Fraction | None, progress: Progress
    ) -> None:
        super().__init__(name)
        self._progress = progress
        with self._unzipping():
            if not zipfile.is_zipfile(file):
                raise TruncatedError(name, "the zip archive has lost the directory at its end")
            self._archive = zipfile.ZipFile(file)
            device = self._device()
        unitsize = device.get("unitsize", "1")
        if not re.fullmatch("[0-9]{1,3}", unitsize) or not 1 <= int(unitsize) <= MAX_SAMPLE_BYTES:
            raise UsageError(
                f"{name}: unitsize is {quoted(unitsize)}; a sample has 1 to "
                f"{MAX_SAMPLE_BYTES} bytes."
            )
        self._sample_bytes = int(unitsize)
        self.signals = numbered(self._channels(device))
        self._chunks = self._find_chunks(device.get("capturefile", "logic-1"))
        self.rate_hz = rate_hz or stated_rate(device.get("samplerate", ""))
        self.count_in_samples("the session states no sample rate")
        self.first_tick = 0

    @contextmanager
    def _unzipping(self) -> Iterator[None]:
        try:
            yield
        except UsageError:
            raise
        except EOFError:
            raise TruncatedError(self.name, "a member of the zip archive has no end") from None
        except (zipfile.BadZipFile, zlib.error, *_ODD_ZIP) as error:
            raise UsageError(f"{self.name}: the zip archive is damaged: {error}.") from None

    def _device(self) -> Mapping[str, str]:
        members = self._archive.infolist()
        if "metadata" not in self._archive.namelist():
            raise UsageError(
                f"{self.name}: a zip archive, but not a sigrok session. Export a Saleae .sal file "
                "or a workbook as CSV."
            )
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise too_large(self.name)
        # The zipfile module puts no bound on what one read of another method unpacks to.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise UsageError(f"{self.name}: a session's members must be stored or deflated.")
        with self._archive.open("metadata") as member:
            metadata = member.read(MAX_METADATA_BYTES + 1)
        if len(metadata) > MAX_METADATA_BYTES:
            raise UsageError(
                f"{self.name}: its metadata is over the limit of {MAX_METADATA_BYTES >> 10} KiB."
            )
        ini = configparser.ConfigParser(interpolation=None, strict=False, delimiters=("=",))
        try:
            ini.read_file(line.strip() for line in decode(metadata, self.name).split("\n"))
        except configparser.Error:
            raise UsageError(f"{self.name}: its metadata is not an INI file.") from None
        devices = [section for section in ini.sections() if section.startswith("device")]
        if len(devices) != 1:
            raise UsageError(f"{self.name}: it describes {len(devices)} devices; save just one.")
        return ini[devices[0]]

    def _channels(self, device: Mapping[str, str]) -> Iterator[Signal]:
        for key, label in device.items():
            if match := re.fullmatch("(probe|analog)([1-9][0-9]{0,5})", key):
                bit, unusable = int(match[2]) - 1, None
                if match[1] == "analog":
                    unusable = "it is analog; convert it to logic in PulseView and export that"
                elif bit >= 8 * self._sample_bytes:
                    unusable = "the session holds no samples of it"
                yield Signal(label.replace(r"\s", " ").strip(), bit, unusable=unusable)

    def _find_chunks(self, base: str) -> list[zipfile.ZipInfo]:
        pattern = re.compile(re.escape(base) + "(?:-([0-9]{1,9}))?")
        found = {
            int(match[1] or 0): member
            for member in self._archive.infolist()
            if (match := pattern.fullmatch(member.filename))
        }
        if 0 in found:
            return [found[0]]
        if not found and not all(signal.unusable for signal in self.signals):
            raise TruncatedError(self.name, "it holds no samples")
        for number in range(1, len(found) + 1):
            if number not in found:
                raise TruncatedError(self.name, f"{quoted(f'{base}-{number}')} is missing")
        return [found[number] for number in sorted(found)]

    def _windows(self) -> Iterator[bytes]:
        """Runs of whole samples."""
        total, done, rest = sum(chunk.file_size for chunk in self._chunks), 0, b""
        for chunk in self._chunks:
            with self._unzipping(), self._archive.open(chunk) as member:
                while data := member.read(_WINDOW_SAMPLES * self._sample_bytes):
                    done += len(data)
                    self._progress(done, total)
                    data = rest + data
                    whole = len(data) - len(data) % self._sample_bytes
                    rest = data[whole:]
                    if whole:
                        yield data[:whole]
        if rest or done < total:
            raise TruncatedError(self.name, "its samples stop short")

    def changes(self, taps: Mapping[int, Tap]) -> Iterator[list[Change]]:
        levels: dict[int, int] = {}
        size = self._sample_bytes
        for window in self._windows():
            start = self.last_tick
            batch: list[Change] = []
            for pin, tap in taps.items():
                byte, bit = divmod(int(tap.signal.key), 8)
                samples = window[byte::size].translate(_BIT_OF_BYTE[bit])
                level, at = levels.get(pin, samples[0] ^ 1), 0
                while (at := samples.find(level ^ 1, at)) >= 0:
                    level ^= 1
                    batch.append((start + at, pin, level))
                levels[pin] = level
            self.last_tick += len(window) // size
            if batch:
                batch.sort()
                yield batch
