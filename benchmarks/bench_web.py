"""What the live bench costs a driver: served edges with and without it, and with a tab."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager

import aiohttp

from benchmarks.bench_edges import edge_rate
from benchmarks.harness import Row, daemon, medians, rate
from ledemu.clients import connect
from ledemu.emulator.daemon.background import in_background


@asynccontextmanager
async def _tab(address: str, *, reads: bool) -> AsyncIterator[None]:
    url = f"http://{address}"
    async with (
        aiohttp.ClientSession() as client,
        client.ws_connect(f"{url}/socket", origin=url) as socket,
    ):
        await socket.send_str("next")

        async def read() -> None:
            async for _ in socket:
                if reads:
                    await socket.send_str("next")

        reader = asyncio.create_task(read())
        yield
        reader.cancel()


def rows() -> Iterator[Row]:
    trials = {}
    with ExitStack() as stack:
        for name in ("plain", "no tab", "a stalled tab", "a reading tab"):
            web = () if name == "plain" else ("--web", "0")
            ready = stack.enter_context(daemon("--part", "bl241", "--tcp", "0", *web))
            if name.startswith("a "):
                stack.enter_context(in_background(_tab(ready["web"], reads="reading" in name)))
            trials[name] = edge_rate(stack.enter_context(connect(f"tcp://{ready['tcp']}")))
        rates = medians(trials, rounds=5)
    plain, alone = rates.pop("plain"), rates.pop("no tab")
    yield Row("Edges with --web, no tab", rate(alone), f"no --web, {rate(plain)}", alone / plain)
    for name, ours in rates.items():
        yield Row(f"Edges with --web, {name}", rate(ours), f"no tab, {rate(alone)}", ours / alone)
