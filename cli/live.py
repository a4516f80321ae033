"""The chip that `avr` and `sketch` run firmware against, and the flags that show a chip live."""

import argparse
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from typing import TYPE_CHECKING

from ledemu.cli.saving import requested
from ledemu.protocol.address import parse_host_port
from ledemu.protocol.bench import Bench

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

    from ledemu.emulator.board import Board
    from ledemu.emulator.daemon.hub import Hub


def add_live(parser: argparse.ArgumentParser) -> None:
    """The flags that `live_bench` reads, beside the output flags."""
    group = parser.add_argument_group("watching")
    group.add_argument(
        "--web", metavar="[HOST:]PORT", help="serve a live bench for a browser, until Ctrl-C"
    )
    group.add_argument(
        "--realtime", action="store_true", help="pace virtual time to the wall clock"
    )


@contextmanager
def live_bench(args: argparse.Namespace, board: "Board") -> Iterator[Bench]:
    """With --web, leaving the block waits for Ctrl-C, so finish the run's files inside it."""
    from ledemu.emulator.core import Emulator

    trace = bool(requested(args))
    if args.web is None and not args.realtime:
        yield Emulator(board, trace=trace)
        return

    from ledemu.cli.ready import announce, linger
    from ledemu.emulator.daemon.background import in_background
    from ledemu.emulator.daemon.hub import Hub
    from ledemu.emulator.daemon.local import LocalBench

    hub, name = Hub(board, realtime=args.realtime), " ".join(args.argv[:2])
    if args.web is None:
        yield LocalBench(hub, None, name=name, trace=trace)
        return
    with in_background(_page(hub, *parse_host_port(args.web))) as (address, loop):
        with closing(LocalBench(hub, loop, name=name, trace=trace)) as bench:
            announce(board.description.part, {"web": address}, args.json)
            yield bench
        linger(address)


@asynccontextmanager
async def _page(hub: "Hub", host: str, port: int) -> AsyncIterator[tuple[str, "AbstractEventLoop"]]:
    import asyncio

    from ledemu.web.server import serving_bench

    async with serving_bench(hub, host, port) as page:
        yield page.address, asyncio.get_running_loop()
