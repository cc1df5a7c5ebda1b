// The harness, driven from tests/support/avr.py. It mends simavr 1.6 where that differs from the real chip.
#include "board.h"

#include <avr_adc.h>
#include <avr_eeprom.h>
#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_spi.h>
#include <avr_timer.h>
#include <avr_uart.h>
#include <sim_elf.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST = 8 };

typedef struct {
  uint8_t *bytes;
  size_t size, room, taken;
} Queue;

typedef struct {
  Board *board;
  int64_t id, level;
} Watch;

typedef struct {
  const int16_t *millivolts;
  size_t count;
  double rate_hz;
} Wave;

typedef struct {
  SpiChip chip;
  int selected;
} Slave;

struct Board {
  avr_io_t io;  // First, so that simavr's reset hook leads back to the board.
  avr_t *avr;
  avr_uart_t *uart;
  avr_spi_t *spi;
  Queue sent, to_receive, edges, refusals;
  int receiver_full, resets, watch_count, slave_count, hook_count;
  uint8_t spi_byte;
  Watch watches[2 * MOST];
  Wave waves[MOST];
  Slave slaves[MOST];
  struct {
    void (*rearm)(void *);
    void *chip;
  } hooks[MOST];
};

static void put(Queue *queue, const void *bytes, size_t size) {
  if (queue->size + size > queue->room) queue->bytes = realloc(queue->bytes, queue->room = 2 * (queue->size + size));
  memcpy(queue->bytes + queue->size, bytes, size);
  queue->size += size;
}

static size_t take(Queue *queue, void *into, size_t most) {
  size_t size = queue->size - queue->taken < most ? queue->size - queue->taken : most;
  if (size) memcpy(into, queue->bytes + queue->taken, size);
  if ((queue->taken += size) == queue->size) queue->size = queue->taken = 0;
  return size;
}

avr_t *board_avr(Board *board) { return board->avr; }

avr_irq_t *board_pin(Board *board, char port, int bit) {
  return avr_io_getirq(board->avr, AVR_IOCTL_IOPORT_GETIRQ(port), bit);
}

void board_refuse(Board *board, const char *format, ...) {
  if (board->refusals.size > 1 << 14) return;
  char line[256];
  int size = snprintf(line, sizeof line, "%.6f s: ", (double)board->avr->cycle / BOARD_HZ);
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(line + size, sizeof line - size, format, arguments);
  va_end(arguments);
  put(&board->refusals, line, strlen(line));
  put(&board->refusals, "\n", 1);
}

// simavr takes 100 µs for every SPI byte, whatever the divider.
static unsigned spi_divider(Board *board) {
  static const unsigned dividers[] = {4, 16, 64, 128};
  const uint8_t *data = board->avr->data;
  return dividers[data[board->spi->r_spcr] & 3] >> (data[board->spi->r_spsr] & 1);
}

static avr_cycle_count_t spi_byte_ends(avr_t *avr, avr_cycle_count_t when, void *param) {
  Board *board = param;
  uint8_t answer = 0xFF;
  int selected = 0;
  for (Slave *slave = board->slaves; slave < board->slaves + board->slave_count; slave++) {
    SpiChip *chip = &slave->chip;
    selected += slave->selected;
    if (slave->selected) answer = chip->exchange(chip->chip, board->spi_byte, avr->data[board->spi->r_spcr], spi_divider(board));
    else if (chip->overhear) chip->overhear(chip->chip);
  }
  if (selected > 1) board_refuse(board, "two chips are selected at once");
  avr_raise_irq(board->spi->io.irq + SPI_IRQ_INPUT, answer);
  return 0;
}

static void spi_written(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param) {
  Board *board = param;
  if (avr_cycle_timer_status(avr, spi_byte_ends, board)) board_refuse(board, "SPDR was written in the middle of a byte");
  board->spi_byte = value;
  avr_regbit_clear(avr, board->spi->spi.raised);
  avr_cycle_timer_register(avr, 8 * spi_divider(board), spi_byte_ends, board);
}

static void chip_select_changed(avr_irq_t *irq, uint32_t level, void *param) {
  Slave *slave = param;
  if (slave->selected != !(level & 1)) slave->chip.select(slave->chip.chip, slave->selected = !(level & 1));
}

void board_attach_spi(Board *board, char cs_port, int cs_bit, SpiChip chip) {
  Slave *slave = &board->slaves[board->slave_count++];
  slave->chip = chip;
  avr_irq_register_notify(board_pin(board, cs_port, cs_bit), chip_select_changed, slave);
}

// simavr clears every flag of a timer on any write to its TIFR.
static void timer_flags_written(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param) {
  avr_timer_t *timer = param;
  avr_int_vector_t *vectors[] = {&timer->overflow, &timer->icr, &timer->comp[0].interrupt, &timer->comp[1].interrupt,
                                 &timer->comp[2].interrupt};
  for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++) {
    if (vectors[i]->raised.reg != address || !(value >> vectors[i]->raised.bit & 1)) continue;
    avr_clear_interrupt(avr, vectors[i]);
    avr_regbit_clear(avr, vectors[i]->raised);
  }
}

static void uart_sent(avr_irq_t *irq, uint32_t value, void *param) {
  uint8_t byte = value;
  put(&((Board *)param)->sent, &byte, 1);
}

static void uart_ready(avr_irq_t *irq, uint32_t value, void *param) { ((Board *)param)->receiver_full = 0; }
static void uart_full(avr_irq_t *irq, uint32_t value, void *param) { ((Board *)param)->receiver_full = 1; }

static void conversion_starts(avr_irq_t *irq, uint32_t value, void *param) {
  Board *board = param;
  for (int channel = 0; channel < MOST; channel++) {
    Wave *wave = &board->waves[channel];
    if (!wave->count) continue;
    size_t index = (size_t)(board->avr->cycle * wave->rate_hz / BOARD_HZ) % wave->count;
    avr_raise_irq(avr_io_getirq(board->avr, AVR_IOCTL_ADC_GETIRQ, channel), wave->millivolts[index]);
  }
}

static void pin_changed(avr_irq_t *irq, uint32_t value, void *param) {
  Watch *watch = param;
  if ((value & 1) == watch->level) return;
  int64_t edge[] = {watch->board->avr->cycle, watch->id, watch->level = value & 1};
  put(&watch->board->edges, edge, sizeof edge);
}

static void never_sleep(avr_t *avr, avr_cycle_count_t cycles) {}
static avr_cycle_count_t wake(avr_t *avr, avr_cycle_count_t when, void *param) { return 0; }
static void say_nothing(avr_t *avr, const int level, const char *format, va_list arguments) {}

static void was_reset(avr_io_t *io) {
  Board *board = (Board *)io;
  board->resets++;
  board->receiver_full = 0;
  // A pin floats during a reset. The boards' pull-down resistors take it low.
  for (int i = 0; i < board->watch_count; i++) pin_changed(NULL, 0, &board->watches[i]);
  for (int i = 0; i < board->hook_count; i++) board->hooks[i].rearm(board->hooks[i].chip);
}

void board_on_reset(Board *board, void (*rearm)(void *), void *chip) {
  board->hooks[board->hook_count].rearm = rearm;
  board->hooks[board->hook_count++].chip = chip;
}

Board *board_open(const char *elf, const char *mcu, char uart_name) {
  avr_global_logger_set(say_nothing);
  elf_firmware_t firmware = {0};
  Board *board = calloc(1, sizeof *board);
  avr_t *avr = board->avr = avr_make_mcu_by_name(mcu);
  if (!avr || elf_read_firmware(elf, &firmware)) return NULL;
  avr_init(avr);
  firmware.frequency = BOARD_HZ;
  firmware.vcc = firmware.avcc = firmware.aref = 5000;
  avr_load_firmware(avr, &firmware);
  avr->sleep = never_sleep;
  for (avr_io_t *io = avr->io_port; io; io = io->next) {
    if (!strcmp(io->kind, "spi")) board->spi = (avr_spi_t *)io;
    if (!strcmp(io->kind, "uart") && ((avr_uart_t *)io)->name == uart_name) board->uart = (avr_uart_t *)io;
    if (!strcmp(io->kind, "timer") && ((avr_timer_t *)io)->overflow.raised.reg) {
      int flags = AVR_DATA_TO_IO(((avr_timer_t *)io)->overflow.raised.reg);
      avr->io[flags].w.c = timer_flags_written;
      avr->io[flags].w.param = io;
    }
  }
  avr->io[AVR_DATA_TO_IO(board->spi->r_spdr)].w.c = spi_written;
  avr->io[AVR_DATA_TO_IO(board->spi->r_spdr)].w.param = board;
  avr_irq_register_notify(board->uart->io.irq + UART_IRQ_OUTPUT, uart_sent, board);
  avr_irq_register_notify(board->uart->io.irq + UART_IRQ_OUT_XON, uart_ready, board);
  avr_irq_register_notify(board->uart->io.irq + UART_IRQ_OUT_XOFF, uart_full, board);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), conversion_starts, board);
  board->io.kind = "board";
  board->io.reset = was_reset;
  avr_register_io(avr, &board->io);
  return board;
}

// The cycles of one bit on the wire, from the UART's registers.
unsigned board_bit_cycles(Board *board) {
  avr_t *avr = board->avr;
  avr_uart_t *uart = board->uart;
  unsigned divisor = avr_regbit_get(avr, uart->ubrrl) | avr_regbit_get(avr, uart->ubrrh) << 8;
  return (divisor + 1) * (avr_regbit_get(avr, uart->u2x) ? 8 : 16);
}

// False if the processor has crashed.
int board_run(Board *board, uint64_t cycles) {
  avr_t *avr = board->avr;
  for (uint64_t end = avr->cycle + cycles; avr->cycle < end;) {
    // Mended afresh every half millisecond, since a reset or a new baud rate undoes it.
    board->uart->flags = 0;
    board->uart->cycles_per_byte = 10 * board_bit_cycles(board);
    for (int line = 0; line < MOST; line++) avr_extint_set_strict_lvl_trig(avr, line, 0);
    for (uint8_t byte; !board->receiver_full && take(&board->to_receive, &byte, 1);)
      avr_raise_irq(board->uart->io.irq + UART_IRQ_INPUT, byte);
    uint64_t pause = end - avr->cycle < BOARD_HZ / 2000 ? end : avr->cycle + BOARD_HZ / 2000;
    avr_cycle_timer_register(avr, pause - avr->cycle, wake, board);
    while (avr->cycle < pause) {
      int state = avr_run(avr);
      if (state == cpu_Done || state == cpu_Crashed) return 0;
    }
  }
  return 1;
}

uint64_t board_cycle(Board *board) { return board->avr->cycle; }
int board_resets(Board *board) { return board->resets; }
void board_reset(Board *board) { avr_reset(board->avr); }
void board_jump(Board *board, uint32_t address) { board->avr->pc = address; }
int board_peek(Board *board, unsigned address) { return board->avr->data[address]; }
void board_receive(Board *board, const uint8_t *bytes, size_t size) { put(&board->to_receive, bytes, size); }
size_t board_take_sent(Board *board, void *into, size_t most) { return take(&board->sent, into, most); }
size_t board_take_edges(Board *board, void *into, size_t most) { return take(&board->edges, into, most); }
size_t board_take_refusals(Board *board, void *into, size_t most) { return take(&board->refusals, into, most); }
void board_drive(Board *board, char port, int bit, int level) { avr_raise_irq(board_pin(board, port, bit), level); }

int board_watch(Board *board, char port, int bit) {
  Watch *watch = &board->watches[board->watch_count];
  *watch = (Watch){board, board->watch_count++, 0};
  avr_irq_register_notify(board_pin(board, port, bit), pin_changed, watch);
  return watch->id;
}

void board_analog(Board *board, int channel, const int16_t *millivolts, size_t count, double rate_hz) {
  board->waves[channel] = (Wave){millivolts, count, rate_hz};
}

void board_eeprom(Board *board, uint8_t *bytes, size_t size, int write) {
  avr_eeprom_desc_t memory = {.ee = bytes, .offset = 0, .size = size};
  avr_ioctl(board->avr, write ? AVR_IOCTL_EEPROM_SET : AVR_IOCTL_EEPROM_GET, &memory);
}
