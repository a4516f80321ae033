"""The limits on steps. Clients check them to fail early; the emulator checks them to be safe."""

from collections.abc import Callable, Iterable

from ledemu.protocol import steps as s
from ledemu.protocol.description import Description
from ledemu.protocol.errors import StepError, UsageError, quoted
from ledemu.protocol.units import format_ns

MAX_TIME_NS = 2**63 - 1
MAX_PULSES = 10_000_000
MIN_PWM_PERIOD_NS = 10
MAX_PWM_PERIOD_NS = 1_000_000_000_000
MAX_MICROVOLTS = 100_000_000
MAX_NANOAMPS = 4_000_000_000
MAX_TEXT_BYTES = 100
_LEVELS = bytes((s.LOW, s.HIGH, s.OPEN))
_INDICES = bytes(range(256))


def check_steps(
    steps: Iterable[s.Step],
    description: Description,
    now_ns: int,
    also: Callable[[s.Step], None] | None = None,
) -> None:
    """Raise `StepError` for the first step that could not be played from `now_ns`."""
    for index, step in enumerate(steps):
        try:
            if type(step) is s.Edges:
                _check_edges(step, description, now_ns)
            elif type(step) is not s.Read:
                _check(step, description)
                if also:
                    also(step)
            now_ns = s.time_after(step, now_ns)
            if now_ns > MAX_TIME_NS:
                raise UsageError("time would pass its limit of 292 years; reset the chip first.")
        except UsageError as error:
            raise StepError(str(error), index) from None


def _check_edges(edges: s.Edges, description: Description, now_ns: int) -> None:
    times = edges.times_ns
    if times and (times[0] < now_ns or sorted(times) != list(times)):
        for number, t_ns in enumerate(times, 1):
            if t_ns < now_ns:
                raise UsageError(
                    f"time runs backwards: edge {number} is at {t_ns} ns, after {now_ns} ns. "
                    "Edge times are absolute, and a chip keeps its time until reset."
                )
            now_ns = t_ns
    if edges.pins.translate(None, _INDICES[: len(description.pins)]):
        _index("pin", max(edges.pins), description.pins)
    if edges.levels.translate(None, _LEVELS):
        _index("level", max(edges.levels), s.LEVELS)


def _check(step: s.Step, description: Description) -> None:
    if type(step) is s.Wait:
        if step.ns < 0:
            raise UsageError(f"time runs backwards: cannot wait {format_ns(step.ns)}.")
        return
    if isinstance(step, s.Level | s.Pulse | s.Pwm | s.Drive):
        _index("pin", step.pin, description.pins)
    match step:
        case s.Level():
            _index("level", step.level, s.LEVELS)
        case s.Pulse():
            _within(step.count, 0, MAX_PULSES, f"a pulse count must be 0 to {MAX_PULSES:,}")
            for width in (step.low_ns, step.high_ns):
                _within(width, 0, MAX_TIME_NS, "a pulse width must be 0 ns to 292 years")
        case s.Pwm():
            low, high = MIN_PWM_PERIOD_NS, MAX_PWM_PERIOD_NS
            _within(step.period_ns, low, high, "a PWM frequency must be 1 mHz to 100 MHz")
            _within(step.duty_ppm, 0, s.PPM, "a duty must be 0% to 100%")
        case s.Drive():
            _within(abs(step.microvolts), 0, MAX_MICROVOLTS, "a level must be -100 V to 100 V")
        case s.Inject():
            _index("fault", step.kind, s.FAULT_KINDS)
            if step.target != s.VOUT:
                _index("channel", step.target, description.channels)
            elif step.kind == s.OPEN_FAULT:
                raise UsageError("VOUT can be 'short' or 'none'; open each LED instead.")
        case s.Expect():
            _index("channel", step.channel, description.channels)
            _within(step.nanoamps, 0, MAX_NANOAMPS, "an expected current must be 0 to 4 A")
            _within(step.tolerance_ppm, 0, s.PPM, "a tolerance must be 0% to 100%")
        case s.Set():
            _text(step.name)
            _text(step.value)
        case s.Source():
            _text(step.text)


def _index(kind: str, index: int, names: tuple[str, ...]) -> None:
    if not 0 <= index < len(names):
        known = ", ".join(f"{number} ({name})" for number, name in enumerate(names))
        raise UsageError(f"unknown {kind} number {index}; there are {known}.")


def _within(value: int, low: int, high: int, rule: str) -> None:
    if not low <= value <= high:
        raise UsageError(f"{rule}.")


def _text(text: str) -> None:
    if not (text.isprintable() and len(text.encode()) <= MAX_TEXT_BYTES):
        raise UsageError(f"{quoted(text)} must be printable and at most {MAX_TEXT_BYTES} bytes.")


def fit_text(text: str, limit: int = MAX_TEXT_BYTES) -> str:
    """`text` made printable and cut to `limit` bytes of UTF-8."""
    if not text.isprintable():
        text = "".join(char if char.isprintable() else " " for char in text)
    return text.encode()[:limit].decode(errors="ignore")
