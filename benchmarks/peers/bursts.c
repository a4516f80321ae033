/* Sends the edges of a file to a daemon, once for each line of standard input, and prints the
 * seconds taken and the events received: bursts ADDRESS FILE */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <time.h>

#include "ledemu_posix.h"

enum { MAX_EDGES = 1000000 };
static unsigned long long times_ns[MAX_EDGES];
static int levels[MAX_EDGES];
static ledemu_chip chip;

static void count(void *events, const ledemu_event *event) {
    *(long *)events += event->kind != LEDEMU_EVENT_RESET;
}

static double clock_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    long edges = 0, events;
    ledemu_config config = {.on_event = count, .context = &events};
    ledemu_link link;
    FILE *file = argc > 2 ? fopen(argv[2], "r") : NULL;
    if (!file || ledemu_connect(&chip, &link, argv[1], &config)) return 2;
    while (edges < MAX_EDGES && fscanf(file, "%llu %d", &times_ns[edges], &levels[edges]) == 2)
        edges++;

    int enb = ledemu_pin(&chip, "ENB");
    while (getchar() != EOF) {
        double began_s = clock_s();
        events = 0;
        ledemu_reset(&chip);
        for (long n = 0; n < edges; n++) {
            ledemu_delay_ns(&chip, times_ns[n] - chip.now_ns);
            ledemu_write(&chip, enb, levels[n]);
        }
        if (ledemu_sync(&chip) || chip.status) return 1;
        printf("%f %ld\n", clock_s() - began_s, events);
        fflush(stdout);
    }
    return ledemu_disconnect(&chip, &link);
}
