"""The stable path that leads to a pseudo-terminal, and the side door beside it. POSIX only."""

import contextlib
import os
import socket
import zlib
from pathlib import Path

from ledemu.protocol.address import is_private, side_door_folder, side_door_prefix
from ledemu.protocol.errors import UsageError


def _door_for(link: str, device: str) -> Path:
    """Named for both, since a dead daemon's device number is soon given to someone else."""
    folder, name = os.path.split(os.path.abspath(link))
    identity = os.fsencode(os.path.join(os.path.realpath(folder), name))
    return side_door_folder() / f"{side_door_prefix(device)}{zlib.crc32(identity):08x}"


def _is_stale(link: str, device: str) -> bool:
    """Whether `link` leads nowhere, or was left by a daemon that has died."""
    if not os.path.exists(link) or os.path.samefile(link, device):
        return True
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        try:
            probe.connect(os.fspath(door := _door_for(link, link)))
        except ConnectionRefusedError:
            door.unlink()
            return True
        except OSError:
            pass
    return False


class Link:
    """Makes `path` lead to `device`. `door` is the listening side door, if one could be made."""

    def __init__(self, path: str, device: str) -> None:
        self._path, self._device = os.path.abspath(path), device
        self._door_path = _door_for(path, device)
        self.door: socket.socket | None = None
        try:
            if os.path.islink(path):
                if not _is_stale(path, device):
                    raise UsageError(
                        f"{path} is in use: it leads to {os.readlink(path)}, which is live. "
                        "Stop what serves it, or choose another path."
                    )
                os.unlink(path)
            os.symlink(device, path)
        except FileExistsError:
            raise UsageError(f"{path} exists and is not a link; choose another path.") from None
        except OSError as error:
            raise UsageError(f"cannot create {path}: {error.strerror}.") from None
        # The port works without its side door; only watching through the path is lost.
        with contextlib.suppress(OSError):
            self.door = self._open_door()

    def _open_door(self) -> socket.socket | None:
        folder = self._door_path.parent
        folder.mkdir(0o700, exist_ok=True)
        if not is_private(folder):
            return None
        self._door_path.unlink(missing_ok=True)
        return socket.create_server(os.fspath(self._door_path), family=socket.AF_UNIX)

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            if os.readlink(self._path) == self._device:
                os.unlink(self._path)
        if self.door:
            self.door.close()
            self._door_path.unlink(missing_ok=True)
