"""A small driver for one strobe pin of a BL241. `pins` is anything with a client's methods."""

SETTLE_NS = 10_000


class Light:
    def __init__(self, pins, pin="ENB"):
        self._pins, self._pin = pins, pin
        self._count = 0
        self._awake = False

    def set_level(self, count):
        """0 is dark and 7 is full scale. Each rising edge counts down, and 0 wraps to 7."""
        edges = (self._count - count) % 8
        self._pins.mask()
        if edges and not self._awake:
            self._pins.high(self._pin)
            self._pins.wait_ns(100)
            self._awake, edges = True, edges - 1
        self._pins.pulse(self._pin, edges)
        self._pins.unmask()
        self._pins.wait_ns(SETTLE_NS)
        self._count = count

    def blink(self, times, period_ns):
        for _ in range(times):
            for count in (7, 0):
                self.set_level(count)
                self._pins.wait_ns(period_ns // 2 - SETTLE_NS)
