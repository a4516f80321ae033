/* Busy firmware: a 1 kHz tick, a filter that never sleeps, a new backlight level every 10 ms and a
 * line on the UART every 100 ms. */
#include <avr/interrupt.h>
#include <stdio.h>

#include "bl241.h"

static volatile uint16_t ms;

ISR(TIMER0_COMPA_vect) { ms++; }

static int put(char character, FILE *stream) {
    (void)stream;
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = character;
    return 0;
}

int main(void) {
    uint16_t noise = 1, light = 0, now, last = 0, frames = 0;
    OCR0A = 249;
    TCCR0A = _BV(WGM01);
    TCCR0B = _BV(CS01) | _BV(CS00);
    TIMSK0 = _BV(OCIE0A);
    UBRR0 = 8;
    UCSR0B = _BV(TXEN0);
    fdevopen(put, NULL);
    bl241_init();
    sei();
    for (;;) {
        noise = noise * 25173 + 13849;
        light += (noise >> 6) - light / 16;
        ATOMIC_BLOCK(ATOMIC_FORCEON) { now = ms; }
        if (now - last < 10) continue;
        last = now;
        bl241_set(1 + light % 7, 0);
        if (++frames % 10 == 0) printf("%u ms: %u\n", now, light);
    }
}
