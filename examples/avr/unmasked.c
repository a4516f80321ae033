/* Right until an interrupt lands in its burst. The pulses are 125 ns low and 125 ns high, and in a
 * short run the timer happens to miss them, so `ledemu avr` passes. `ledemu fuzz` does not. */
#include <avr/interrupt.h>
#include <util/delay.h>

static volatile uint16_t ticks;

ISR(TIMER0_OVF_vect) { ticks++; }

static void __attribute__((noinline)) dim_by_three(void) {
    PORTB &= ~_BV(PB0);
    PORTB |= _BV(PB0);
    PORTB &= ~_BV(PB0);
    PORTB |= _BV(PB0);
    PORTB &= ~_BV(PB0);
    PORTB |= _BV(PB0);
}

int main(void) {
    TCCR0B = _BV(CS01) | _BV(CS00);
    TIMSK0 = _BV(TOIE0);
    sei();
    DDRB |= _BV(PB0) | _BV(PB1);
    PORTB |= _BV(PB0);
    _delay_us(100);
    dim_by_three();
    for (;;) {
    }
}
