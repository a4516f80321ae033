"""The same client for asyncio programs.

Calls run in order on one worker thread, so a cancelled call cannot leave a frame half sent.
"""

import functools
from collections.abc import Callable, Coroutine, Generator
from types import TracebackType
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from ledemu.clients.chip import Chip
from ledemu.clients.opening import FilePath, connect
from ledemu.clients.remote import DEFAULT_TIMEOUT_S
from ledemu.protocol.errors import UsageError

P = ParamSpec("P")
T = TypeVar("T")


def _awaited(
    method: Callable[Concatenate[Chip, P], T],
) -> Callable[Concatenate["AsyncChip", P], Coroutine[Any, Any, T]]:
    async def call(self: "AsyncChip", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._in_worker(lambda: method(self._connected, *args, **kwargs))

    functools.update_wrapper(call, method)
    return call


class AsyncChip:
    """`Chip`'s methods as coroutines. Get one from `connect_async`."""

    def __init__(self, opener: Callable[[], Chip]) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._opener = opener
        self._chip: Chip | None = None
        self._worker: ThreadPoolExecutor | None = ThreadPoolExecutor(1, "ledemu-client")

    @property
    def _connected(self) -> Chip:
        if self._chip is None:
            raise UsageError("not connected; await connect_async(...) or use `async with`.")
        return self._chip

    async def _in_worker(self, work: Callable[[], T]) -> T:
        import asyncio

        if self._worker is None:
            return work()
        return await asyncio.get_running_loop().run_in_executor(self._worker, work)

    def _connect(self) -> None:
        self._chip = self._chip or self._opener()

    def _disconnect(self) -> None:
        if self._chip:
            self._chip.close()

    async def __aenter__(self) -> Self:
        try:
            await self._in_worker(self._connect)
        except BaseException:
            await self.close()
            raise
        return self

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aexit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        await self.close()

    async def close(self) -> None:
        import asyncio

        if worker := self._worker:
            closing = worker.submit(self._disconnect)
            worker.shutdown(wait=False)
            self._worker = None
            await asyncio.shield(asyncio.wrap_future(closing))

    @property
    def part(self) -> str:
        return self._connected.part

    @property
    def pins(self) -> tuple[str, ...]:
        return self._connected.pins

    @property
    def channels(self) -> tuple[str, ...]:
        return self._connected.channels

    @property
    def now_ns(self) -> int:
        return self._connected.now_ns

    high = _awaited(Chip.high)
    low = _awaited(Chip.low)
    open = _awaited(Chip.open)
    wait = _awaited(Chip.wait)
    wait_ns = _awaited(Chip.wait_ns)
    pulse = _awaited(Chip.pulse)
    pwm = _awaited(Chip.pwm)
    drive = _awaited(Chip.drive)
    fault = _awaited(Chip.fault)
    set = _awaited(Chip.set)
    mask = _awaited(Chip.mask)
    unmask = _awaited(Chip.unmask)
    source = _awaited(Chip.source)
    flush = _awaited(Chip.flush)
    reset = _awaited(Chip.reset)
    read = _awaited(Chip.read)
    expect = _awaited(Chip.expect)
    apply = _awaited(Chip.apply)
    probe = _awaited(Chip.probe)
    events = _awaited(Chip.events)


def connect_async(
    address: FilePath, *, timeout: float = DEFAULT_TIMEOUT_S, record: FilePath | None = None
) -> AsyncChip:
    """`connect` for asyncio: await the result, or use it in `async with`."""
    return AsyncChip(lambda: connect(address, timeout=timeout, record=record))
