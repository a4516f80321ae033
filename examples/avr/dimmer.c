/* Dims a CM9133 or CM9130 by PWM on EN, wired to PB1 (OC1A): 125 Hz, high for 40%. The datasheet
 * allows 100 to 200 Hz and a duty above 20%. The timer does the work while the core sleeps. */
#include <avr/io.h>
#include <avr/sleep.h>

#define PWM_HZ 125
#define PERIOD_TICKS (F_CPU / 8 / PWM_HZ)

static void set_duty(uint8_t percent) { OCR1A = PERIOD_TICKS * percent / 100 - 1; }

int main(void) {
    ICR1 = PERIOD_TICKS - 1;
    set_duty(40);
    TCCR1A = _BV(COM1A1) | _BV(WGM11); /* Fast PWM up to ICR1. */
    TCCR1B = _BV(WGM13) | _BV(WGM12) | _BV(CS11);
    DDRB |= _BV(PB1);

    set_sleep_mode(SLEEP_MODE_IDLE);
    for (;;) sleep_mode();
}
