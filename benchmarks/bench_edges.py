"""Batched strobe edges, with every check and the board model on, and every event collected."""

from collections.abc import Callable, Iterator

from gpiozero.pins.mock import MockFactory

from benchmarks.harness import Row, bursts, daemon, medians, rate, timed
from ledemu.clients import Chip, connect, emulate

EDGES = bursts(200_000)
BATCH = 10_000


def edge_rate(chip: Chip) -> Callable[[], float]:
    batches = [EDGES[at : at + BATCH] for at in range(0, len(EDGES), BATCH)]

    def work() -> None:
        chip.reset()
        for batch in batches:
            chip.apply(batch)
            chip.events()

    return lambda: len(EDGES) / timed(work)


def _gpiozero_rate() -> float:
    pin = MockFactory().pin(2)
    pin.function = "output"

    def work() -> None:
        for _, _, level in EDGES:
            pin.state = level

    return len(EDGES) / timed(work)


def rows() -> Iterator[Row]:
    with (
        daemon("--part", "bl241", "--tcp", "0") as ready,
        connect(f"tcp://{ready['tcp']}") as served,
    ):
        rates = medians(
            {
                "local": edge_rate(emulate("bl241")),
                "gpiozero": _gpiozero_rate,
                "tcp": edge_rate(served),
            }
        )
    local, peer, tcp = rates["local"], rates["gpiozero"], rates["tcp"]
    yield Row("Edges in-process", rate(local), f"gpiozero mock pin, {rate(peer)}", local / peer, 4)
    yield Row("Edges over TCP, Python", rate(tcp), f"in-process, {rate(local)}", tcp / local, 0.5)
