"""A session over a pseudo-terminal. POSIX only."""

import asyncio
import contextlib
import os
import termios
import tty

from ledemu.emulator.daemon.hub import Hub
from ledemu.emulator.daemon.session import Session
from ledemu.protocol.errors import UsageError

_MAX_UNSENT = 65_536
_RETRY_S = 0.2


class Terminal:
    """While nobody has the far end open, the near end reads as an error, for ever.

    So the daemon holds the far end itself between clients, which costs no CPU, and lets go at a
    hello, so that the client's leaving shows up as that error.
    """

    def __init__(self, hub: Hub, label: str) -> None:
        self._loop = asyncio.get_running_loop()
        try:
            self._near, far = os.openpty()
        except OSError as error:
            raise UsageError(f"cannot open a pseudo-terminal: {error.strerror}.") from None
        self.device = os.ttyname(far)
        os.fchmod(far, 0o600)
        tty.setraw(far)
        os.set_blocking(self._near, False)
        self._far: int | None = far
        self._unsent = b""
        self._retry: asyncio.TimerHandle | None = None
        self._session = Session(hub, label, self._send, self._let_go)
        self._loop.add_reader(self._near, self._readable)

    def _let_go(self) -> None:
        if self._far is not None:
            os.close(self._far)
            self._far = None

    def _readable(self) -> None:
        try:
            data = os.read(self._near, 65_536)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._session.received(data)
        else:
            self._hung_up()

    def _hung_up(self) -> None:
        self._session.end()
        self._unsent = b""
        self._loop.remove_writer(self._near)
        self._let_go()
        try:
            self._far = os.open(self.device, os.O_RDWR | os.O_NOCTTY)
            tty.setraw(self._far, termios.TCSANOW)
            termios.tcflush(self._far, termios.TCIFLUSH)
        except (OSError, termios.error):
            # The client left the terminal in exclusive mode, or descriptors ran out.
            self._loop.remove_reader(self._near)
            self._retry = self._loop.call_later(
                _RETRY_S, self._loop.add_reader, self._near, self._readable
            )

    def _send(self, data: bytes) -> None:
        if not self._unsent:
            self._unsent = data
            self._write()
            if self._unsent:
                self._loop.add_writer(self._near, self._writable)
        elif len(self._unsent) < _MAX_UNSENT:
            # Past this, a client that does not read loses replies, as on a bad line.
            self._unsent += data

    def _write(self) -> None:
        try:
            self._unsent = self._unsent[os.write(self._near, self._unsent) :]
        except BlockingIOError:
            pass
        except OSError:
            self._unsent = b""

    def _writable(self) -> None:
        self._write()
        if not self._unsent:
            self._loop.remove_writer(self._near)

    def close(self) -> None:
        if self._retry:
            self._retry.cancel()
        self._session.end()
        self._loop.remove_reader(self._near)
        self._loop.remove_writer(self._near)
        self._let_go()
        with contextlib.suppress(OSError):
            os.close(self._near)
