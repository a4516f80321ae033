"""Work that the board model must keep up with, against the clock."""

from collections.abc import Callable, Iterator

from benchmarks.harness import Row, medians, micros, timed
from ledemu.clients import emulate

BATCH = 10_000


def _raw_pwm(pin: str) -> Callable[[], float]:
    """One second of 50 kHz."""
    edges = [(1_000_000 + n * 10_000, pin, n % 2) for n in range(100_000)]
    batches = [edges[at : at + BATCH] for at in range(0, len(edges), BATCH)]

    def work() -> None:
        chip = emulate("cm9321")
        for batch in batches:
            chip.apply(batch)
            chip.events()

    return lambda: timed(work)


def _pwm_step(duration: str) -> Callable[[], float]:
    def work() -> None:
        chip = emulate("cm9321")
        chip.pwm("ISET1", "50kHz", "40%")
        chip.wait(duration)
        chip.read()

    return lambda: timed(work)


def _thermal_cycling() -> None:
    chip = emulate("cm9133")
    chip.high("EN")
    chip.fault("VOUT", "short")
    chip.wait("1h")


def rows() -> Iterator[Row]:
    took = medians(
        {
            "ISET1": _raw_pwm("ISET1"),
            "EN": _raw_pwm("EN"),
            "second": _pwm_step("1s"),
            "hour": _pwm_step("1h"),
            "cycling": lambda: timed(_thermal_cycling),
        }
    )
    for pin in ("ISET1", "EN"):
        work = f"50 kHz as raw edges on a CM9321's {pin}"
        yield Row(work, f"{took[pin]:.3f} s", "real time, 1 s", 1 / took[pin], at_least=2)
    hour, second = took["hour"], took["second"]
    yield Row(
        "An hour of a `pwm` step",
        micros(hour),
        f"a second, {micros(second)}",
        hour / second,
        at_most=1.5,
    )
    yield Row(
        "An hour of thermal cycling", f"{took['cycling']:.3f} s", "1 s", took["cycling"], at_most=1
    )
