"""Run with `pytest examples/pytest`."""

import asyncio

import pytest
from backlight import Light
from hypothesis import given
from hypothesis import strategies as st

from ledemu.clients import connect

pytestmark = pytest.mark.ledemu("bl241")
LEVEL_MA = [0, 0.375, 0.75, 1.5, 3, 6, 12, 24]


def test_a_level_holds(chip):
    Light(chip).set_level(4)
    chip.assert_holds("LED1", "3mA", "1h")


@pytest.mark.ledemu(rb="17k")
def test_twice_the_resistor_is_half_the_current(chip):
    Light(chip).set_level(7)
    chip.assert_current("LED1", "12mA")


@given(levels=st.lists(st.integers(0, 7), max_size=10))
def test_any_levels_in_any_order(chip, levels):
    light = Light(chip)
    for level in levels:
        start = chip.mark()
        light.set_level(level)
        chip.assert_current("LED1", LEVEL_MA[level])
        chip.assert_no_glitch(since=start)


def test_the_alarm_blinks_within_its_budget(chip):
    Light(chip).blink(times=10, period_ns=500_000_000)
    chip.assert_blinks("LED1", "2Hz", duty="50%")
    chip.assert_charge("75uAh")


def test_an_interrupt_inside_a_pulse_is_reported(chip):
    chip.high("ENB")
    chip.wait("10us")
    chip.pulse("ENB", low="3us")
    assert chip.assert_violation("pulse_too_long", "ENB").measured_ns == 3000


def test_the_flash_leaves_the_backlight_alone(make_chip):
    backlight, flash = make_chip("cm9130"), make_chip("bl241")
    backlight.high("EN")
    backlight.wait("1ms")
    Light(flash, "ENF").set_level(7)
    flash.assert_holds("LEDF", "210mA", "100ms")
    backlight.assert_holds("LED1", "20mA", "100ms")


def test_through_the_serial_port(served_chip):
    with connect(served_chip.port) as pins:
        Light(pins).set_level(5)
    served_chip.assert_current("LED1", "6mA")


def test_from_asyncio(async_chip):
    async def wake():
        await async_chip.high("ENB")
        await async_chip.wait("10us")
        await async_chip.assert_current("LED1", "24mA")

    asyncio.run(wake())
