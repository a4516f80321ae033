# make OUT=folder builds every example there, as ELF and as Intel HEX.
OUT ?= build
AVR_CFLAGS = -mmcu=atmega328p -DF_CPU=16000000UL -std=gnu99 -Os -gdwarf-2 -Wall -Wextra -Werror
NAMES = correct naive_loop unmasked dimmer

all: $(NAMES:%=$(OUT)/%.elf) $(NAMES:%=$(OUT)/%.hex)

$(OUT)/%.elf: %.c bl241.h
	@mkdir -p $(OUT)
	avr-gcc $(AVR_CFLAGS) -o $@ $<

$(OUT)/%.hex: $(OUT)/%.elf
	avr-objcopy -O ihex -R .eeprom $< $@
