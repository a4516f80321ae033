"""Serve one chip on a pseudo-serial port, TCP or a web page (the default command)."""

import argparse
import asyncio
import signal
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, closing, suppress

from ledemu.cli import options
from ledemu.cli.console import Console
from ledemu.cli.display import Display
from ledemu.cli.live import add_live
from ledemu.cli.ready import announce
from ledemu.cli.saving import RunInfo, saving
from ledemu.emulator.daemon.hub import Hub, Listener
from ledemu.emulator.daemon.server import serving
from ledemu.formats.sink import Sink
from ledemu.protocol.address import parse_host_port
from ledemu.protocol.errors import UsageError
from ledemu.protocol.events import Event


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_part(parser)
    group = parser.add_argument_group("where to listen")
    group.add_argument("--port", metavar="PATH", help="make PATH a link to a pseudo-serial port")
    group.add_argument(
        "--tcp", metavar="[HOST:]PORT", help="HOST defaults to 127.0.0.1; PORT 0 picks a free one"
    )
    group.add_argument("--quiet", action="store_true", help="print nothing after the first line")
    add_live(parser)
    options.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    board = options.board_from(args)
    if args.port is None and args.tcp is None and args.web is None:
        raise UsageError("say where to listen: any of --port PATH, --tcp PORT and --web PORT.")
    with saving(args, RunInfo(board.description, board, args.argv)) as sinks:
        asyncio.run(_serve(args, Hub(board, realtime=args.realtime), sinks))
    return 0


async def _serve(args: argparse.Namespace, hub: Hub, sinks: Sequence[Sink]) -> None:
    loop = asyncio.get_running_loop()
    stop: asyncio.Future[None] = loop.create_future()

    def finish(error: Exception | None = None) -> None:
        if not stop.done():
            stop.set_exception(error) if error else stop.set_result(None)

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # Under nohup, a hang-up stays ignored.
        with suppress(AttributeError, NotImplementedError):
            number = getattr(signal, name)
            if name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                loop.add_signal_handler(number, finish)
    if sinks:
        hub.join(Listener(_writer(sinks, finish), trace=True))
    tcp = None if args.tcp is None else parse_host_port(args.tcp)
    with closing(Console(Display(hub.emulator.description, args.json))) as console:
        async with AsyncExitStack() as stack:
            pages = {}
            if args.web is not None:
                from ledemu.web.server import serving_bench

                # The page comes first, so that its history misses no client's first step.
                page = serving_bench(hub, *parse_host_port(args.web))
                pages["web"] = (await stack.enter_async_context(page)).address
            addresses = await stack.enter_async_context(serving(hub, port=args.port, tcp=tcp))
            announce(hub.emulator.description.part, addresses | pages, args.json)
            if not args.quiet:
                hub.join(Listener(console.put))
            await stop


def _writer(
    sinks: Sequence[Sink], fail: Callable[[Exception], None]
) -> Callable[[list[Event]], None]:
    """A file that cannot be written ends the daemon: carrying on would lose the run in silence."""

    def write(events: list[Event]) -> None:
        try:
            for sink in sinks:
                sink.write(events)
        except UsageError as error:
            fail(error)

    return write
