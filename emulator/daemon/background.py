"""A daemon on a thread of its own, for programs that are not built on asyncio."""

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager, contextmanager
from typing import TypeVar

T = TypeVar("T")
_TIMEOUT_S = 30


@contextmanager
def in_background(service: AbstractAsyncContextManager[T]) -> Iterator[T]:
    """Hold `service`, such as `serving(...)`, open in another thread's loop inside the block."""
    started: Future[T] = Future()
    stop: Future[None] = Future()

    async def hold() -> None:
        try:
            async with service as value:
                started.set_result(value)
                await asyncio.wrap_future(stop)
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    thread = threading.Thread(target=lambda: asyncio.run(hold()), name="ledemu", daemon=True)
    thread.start()
    try:
        yield started.result(_TIMEOUT_S)
    finally:
        stop.set_result(None)
        thread.join(_TIMEOUT_S)
