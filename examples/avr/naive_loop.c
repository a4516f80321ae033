/* The loop that everyone writes first. It compiles to cbi, sbi, subi, brne: at 16 MHz ENB is low
 * for 125 ns, but high for 312.5 ns, and the BL241 allows 200. */
#include <avr/io.h>
#include <util/delay.h>

static void __attribute__((noinline, noclone)) dim(uint8_t steps) {
    do {
        PORTB &= ~_BV(PB0);
        PORTB |= _BV(PB0);
    } while (--steps);
}

int main(void) {
    DDRB |= _BV(PB0) | _BV(PB1);
    PORTB |= _BV(PB0);
    _delay_us(100);
    dim(3);
    for (;;) {
    }
}
