/* simavr with nothing attached: simavr_alone ELF CYCLES */
#include <stdlib.h>

#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

int main(int argc, char **argv) {
    static elf_firmware_t firmware;
    uint32_t uart_flags = 0; /* Otherwise it prints, and sleeps at each poll of the UART. */
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    if (argc < 3 || !avr || avr_init(avr) || elf_read_firmware(argv[1], &firmware)) return 2;
    firmware.frequency = 16000000;
    avr_load_firmware(avr, &firmware);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &uart_flags);
    for (avr_cycle_count_t end = strtoull(argv[2], NULL, 10); avr->cycle < end;)
        if (avr_run(avr) != cpu_Running) return 1;
    return 0;
}
