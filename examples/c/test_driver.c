/* A portable BL241 driver, and its test against a served chip: test_driver ADDRESS */
#include <stdio.h>

#include "ledemu_posix.h"

static ledemu_chip chip;
static int enb;

/* The driver's view of the hardware. Here a pin write takes 100 ns. */
static void write_enb(int high) {
    ledemu_delay_ns(&chip, 100);
    ledemu_write(&chip, enb, high);
}
static void delay_us(unsigned us) { ledemu_delay_ns(&chip, us * 1000ULL); }
static void interrupts_off(void) { ledemu_mask(&chip); }
static void interrupts_on(void) { ledemu_unmask(&chip); }

/* The driver. ENF is tied low, so a long low on ENB shuts the chip down and clears the count. */
static void set_backlight(int level) {
    write_enb(0);
    delay_us(12);
    interrupts_off();
    for (int count = 7; level && count >= level; count--) {
        write_enb(0);
        write_enb(1);
    }
    interrupts_on();
    delay_us(12);
}

static void on_event(void *context, const ledemu_event *event) {
    (void)context;
    if (event->kind == LEDEMU_EVENT_VIOLATION) puts(event->message);
}

int main(int argc, char **argv) {
    static const uint32_t microamps[8] = {0, 375, 750, 1500, 3000, 6000, 12000, 24000};
    ledemu_config config = {.on_event = on_event};
    ledemu_link link;

    ledemu_connect(&chip, &link, argc > 1 ? argv[1] : NULL, &config);
    ledemu_reset(&chip);
    enb = ledemu_pin(&chip, "ENB");
    for (int level = 0; level < 8; level++) {
        set_backlight(level);
        ledemu_expect(&chip, ledemu_channel(&chip, "LED1"), microamps[level] * 1000, 10000);
    }
    /* The first failure is kept, so this one check covers every call above. */
    if (ledemu_disconnect(&chip, &link)) puts(chip.error);
    return chip.status || chip.violations;
}
