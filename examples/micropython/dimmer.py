"""Fades a CM9133 or CM9130 in by PWM on EN, within its 100 to 200 Hz and above its 20% duty."""

import time

from machine import PWM, Pin


class Backlight:
    def __init__(self, pin):
        self._pwm = PWM(Pin(pin), freq=150, duty_u16=0)

    def fade_in(self):
        for percent in range(25, 101, 25):
            self._pwm.duty_u16(65535 * percent // 100)
            time.sleep_ms(100)


if __name__ == "__main__":
    Backlight(5).fade_in()
