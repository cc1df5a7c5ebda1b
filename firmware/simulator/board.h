// A 16 MHz AVR board in simavr, and what a model of a chip needs to hang on it.
#pragma once

#include <sim_avr.h>
#include <stddef.h>
#include <stdint.h>

#define BOARD_HZ 16000000u

typedef struct Board Board;

// A chip on the SPI bus. `exchange` is called as each byte ends, with SPCR and the clock's divider at that time.
typedef struct {
  void *chip;
  void (*select)(void *chip, int selected);
  uint8_t (*exchange)(void *chip, uint8_t byte, uint8_t spcr, unsigned divider);
  void (*overhear)(void *chip);  // Optional: a byte went by while it was not selected.
} SpiChip;

avr_t *board_avr(Board *board);
avr_irq_t *board_pin(Board *board, char port, int bit);
void board_attach_spi(Board *board, char cs_port, int cs_bit, SpiChip chip);

// `rearm` is called after every reset of the processor, which drops all of simavr's cycle timers.
void board_on_reset(Board *board, void (*rearm)(void *chip), void *chip);

// Note something that the real chip would not have accepted. Tests require that there is none.
void board_refuse(Board *board, const char *format, ...) __attribute__((format(printf, 2, 3)));
