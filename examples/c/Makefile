OUT ?= build
LEDEMU := $(shell ledemu sources)

$(OUT)/test_driver: test_driver.c
	@mkdir -p $(OUT)
	$(CC) -std=c99 -Wall -Wextra -I"$(LEDEMU)" -o $@ $< "$(LEDEMU)"/*.c
