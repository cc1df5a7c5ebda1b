// An ADS1298 as its data sheet (SBAS459) describes it, with CS on PD0, RESET on PD1 and DRDY on PE5.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

enum { CHANNELS = 8, REGISTERS = 26, FRAME = 27 };
enum { ID, CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET, LOFF_SENSP = 0x0F, LOFF_SENSN, LOFF_STATP = 0x12, LOFF_STATN };
enum { GPIO = 0x14, RESP = 0x16, CONFIG4 };
enum { WAKEUP = 2, STANDBY = 4, RESET = 6, START = 8, STOP = 10, RDATAC = 16, SDATAC, RDATA, RREG = 32, WREG = 64 };

typedef struct {
  const double *millivolts;
  size_t count;
  double rate_hz;
} Wave;

// Tests write these. tests/support/gating_board.py has the same fields.
typedef struct {
  double clock_hz;
  int id, off_plus, off_minus, bytes_to_lose, stuck_register;
  int conversions, unread;
  uint64_t first_cycle;
} Bench;

typedef struct {
  Bench bench;
  Board *board;
  avr_t *avr;
  Wave waves[CHANNELS];
  uint8_t registers[REGISTERS], frame[FRAME], opcode;
  int continuous, converting, selected, in_reset, was_reset, fresh, sent, step, address, left;
  uint64_t reset_at, reference_at, byte_at, deselected_at;
  double next_cycle;
} Chip;

static double clocks(Chip *chip, double count) { return count * BOARD_HZ / chip->bench.clock_hz; }
static int within(Chip *chip, uint64_t since, double count) { return chip->avr->cycle - since < clocks(chip, count); }
static void set_ready(Chip *chip, int ready) { avr_raise_irq(board_pin(chip->board, 'E', 5), !ready); }
static int period_clocks(Chip *chip) { return (chip->registers[CONFIG1] & 0x80 ? 64 : 128) << (chip->registers[CONFIG1] & 7); }

static double input_millivolts(Chip *chip, int channel) {
  const double time_s = chip->next_cycle / BOARD_HZ;
  const int input = chip->registers[CH1SET + channel] & 7, test = chip->registers[CONFIG2];
  if (input == 5 && test & 0x10) {
    const double cycles = time_s * chip->bench.clock_hz / (1 << (21 - (test & 1)));
    return (test & 4 ? 2 : 1) * ((test & 3) == 3 || fmod(cycles, 1) < 0.5 ? 1 : -1);
  }
  const Wave *wave = &chip->waves[channel];
  if (input) return 0;
  if ((chip->bench.off_plus ^ chip->bench.off_minus) >> channel & 1) return chip->bench.off_plus >> channel & 1 ? 5e3 : -5e3;
  if (!wave->count) return 0;
  const double at = time_s * wave->rate_hz, share = at - floor(at);
  return wave->millivolts[(size_t)at % wave->count] * (1 - share) + wave->millivolts[((size_t)at + 1) % wave->count] * share;
}

static avr_cycle_count_t convert(avr_t *avr, avr_cycle_count_t when, void *param) {
  static const int gains[] = {6, 1, 2, 3, 4, 8, 12, 0};
  Chip *chip = param;
  uint8_t *registers = chip->registers;
  if (chip->selected && chip->sent) board_refuse(chip->board, "ADS1298: a conversion ended in the middle of a read");
  const int sensing = registers[CONFIG4] & 2 && registers[LOFF] & 1 ? 0xFF : 0;
  registers[LOFF_STATP] = chip->bench.off_plus & registers[LOFF_SENSP] & sensing;
  registers[LOFF_STATN] = chip->bench.off_minus & registers[LOFF_SENSN] & sensing;
  int32_t words[1 + CHANNELS] = {0xC00000 | registers[LOFF_STATP] << 12 | registers[LOFF_STATN] << 4};
  for (int channel = 0; channel < CHANNELS; channel++) {
    const int set = registers[CH1SET + channel];
    const double counts = input_millivolts(chip, channel) * gains[set >> 4 & 7] / 2400 * 0x7FFFFF;
    words[1 + channel] = set & 0x80 ? 0 : lround(fmax(-0x800000, fmin(0x7FFFFF, counts)));
  }
  for (int i = 0; i < FRAME; i++) chip->frame[i] = words[i / 3] >> (16 - 8 * (i % 3));
  if (!chip->bench.conversions++) chip->bench.first_cycle = when;
  chip->bench.unread += chip->fresh;
  chip->fresh = 1;
  set_ready(chip, 0);
  set_ready(chip, 1);
  return chip->next_cycle += clocks(chip, period_clocks(chip));
}

static void rearm(void *param) {
  Chip *chip = param;
  avr_cycle_timer_cancel(chip->avr, convert, chip);
  if (chip->converting) avr_cycle_timer_register(chip->avr, fmax(1, chip->next_cycle - chip->avr->cycle), convert, chip);
}

static void reset(Chip *chip) {
  memset(chip->registers, 0, REGISTERS);
  chip->registers[CONFIG1] = 0x06;
  chip->registers[CONFIG2] = chip->registers[CONFIG3] = 0x40;
  chip->registers[GPIO] = 0x0F;
  chip->continuous = 1;
  chip->converting = chip->fresh = 0;
  chip->reset_at = chip->avr->cycle;
  rearm(chip);
}

static void reset_pin_changed(avr_irq_t *irq, uint32_t level, void *param) {
  Chip *chip = param;
  if ((int)(level & 1) != chip->in_reset) return;
  chip->in_reset = !(level & 1);
  if (!chip->in_reset && within(chip, chip->reset_at, 2)) board_refuse(chip->board, "ADS1298: the RESET pulse is too short");
  chip->was_reset = !within(chip, 0, 1 << 18);
  reset(chip);
}

static void write_register(Chip *chip, int address, uint8_t value) {
  static const uint8_t zeros[REGISTERS] = {[CONFIG1] = 0x18, [CONFIG2] = 0xC8, [CH1SET... CH1SET + 7] = 0x08, [CONFIG4] = 0x11};
  static const uint8_t ones[REGISTERS] = {[CONFIG3] = 0x40, [RESP] = 0x20};
  const int channel = address >= CH1SET && address < CH1SET + CHANNELS;
  if (address == ID || address == LOFF_STATP || address == LOFF_STATN)
    return board_refuse(chip->board, "ADS1298: register %02X is read only", address);
  if ((value & zeros[address]) || (~value & ones[address]) || (channel && (value & 0x70) == 0x70) || (address == CONFIG1 && (value & 7) == 7))
    board_refuse(chip->board, "ADS1298: %02X is reserved in register %02X", value, address);
  if (address == CONFIG3 && value & ~chip->registers[CONFIG3] & 0x80) chip->reference_at = chip->avr->cycle;
  if (address != chip->bench.stuck_register) chip->registers[address] = value;
}

static void obey(Chip *chip, uint8_t opcode) {
  if ((opcode & 0xE0) == RREG || (opcode & 0xE0) == WREG) {
    if (chip->continuous) return board_refuse(chip->board, "ADS1298: register access in RDATAC mode");
    chip->opcode = opcode & 0xE0;
    chip->address = opcode & 0x1F;
    chip->step = 1;
  } else if (opcode == START) {
    if (!(chip->registers[CONFIG3] & 0x80) || chip->avr->cycle - chip->reference_at < 0.150 * BOARD_HZ)
      board_refuse(chip->board, "ADS1298: START before the reference has settled");
    chip->converting = 1;
    chip->next_cycle = chip->avr->cycle + clocks(chip, 4.5 * period_clocks(chip) + 8);
    rearm(chip);
  } else if (opcode == STOP || opcode == STANDBY) {
    chip->converting = chip->fresh = 0;
    rearm(chip);
  } else if (opcode == RDATAC || opcode == SDATAC) {
    chip->continuous = opcode == RDATAC;
  } else if (opcode == RESET) {
    reset(chip);
  } else if (opcode != WAKEUP) {
    board_refuse(chip->board, "ADS1298: command %02X is unknown or not modelled", opcode);
  }
}

static uint8_t exchange(void *param, uint8_t byte, uint8_t spcr, unsigned divider) {
  Chip *chip = param;
  if ((spcr & 0x7C) != 0x54) board_refuse(chip->board, "ADS1298: SPCR %02X is not mode 1, MSB first", spcr);
  if (!chip->was_reset) board_refuse(chip->board, "ADS1298: used with no reset after its 2^18 clocks of power-up");
  if (chip->in_reset || within(chip, chip->reset_at + 8 * divider, 18)) board_refuse(chip->board, "ADS1298: used within 18 clocks of a reset");
  if ((chip->step || byte) && within(chip, chip->byte_at, 4)) board_refuse(chip->board, "ADS1298: command bytes are under 4 clocks apart");
  chip->byte_at = chip->avr->cycle;
  set_ready(chip, 0);
  if (chip->step == 1) {
    chip->left = (byte & 0x1F) + 1;
    chip->step = 2;
  } else if (chip->step == 2) {
    const int address = chip->address++;
    if (!--chip->left) chip->step = 0;
    if (address >= REGISTERS) board_refuse(chip->board, "ADS1298: there is no register %02X", address);
    else if (chip->opcode == WREG) write_register(chip, address, byte);
    else return address == ID ? chip->bench.id : chip->registers[address];
  } else if (byte) {
    if (chip->sent) board_refuse(chip->board, "ADS1298: DIN is not low during a read");
    obey(chip, byte);
  } else if (chip->continuous) {
    if (!chip->sent && chip->bench.bytes_to_lose) chip->bench.bytes_to_lose--, chip->sent++;
    chip->fresh = 0;
    return chip->sent < FRAME ? chip->frame[chip->sent++] : 0;
  }
  return 0;
}

static void select_changed(void *param, int selected) {
  Chip *chip = param;
  if (selected && chip->was_reset && within(chip, chip->deselected_at, 2)) board_refuse(chip->board, "ADS1298: CS was high for under 2 clocks");
  if (!selected && chip->byte_at && within(chip, chip->byte_at, 4)) board_refuse(chip->board, "ADS1298: CS rose within 4 clocks of a byte");
  if (!selected && chip->step) board_refuse(chip->board, "ADS1298: CS rose in the middle of a command");
  chip->selected = selected;
  chip->deselected_at = chip->avr->cycle;
  chip->step = chip->sent = 0;
}

static void overhear(void *param) { set_ready(param, 0); }

Bench *ads1298_attach(Board *board) {
  Chip *chip = calloc(1, sizeof *chip);
  *chip = (Chip){.bench = {.clock_hz = 2.048e6, .id = 0x92}, .board = board, .avr = board_avr(board)};
  reset(chip);
  set_ready(chip, 0);
  board_attach_spi(board, 'D', 0, (SpiChip){chip, select_changed, exchange, overhear});
  board_on_reset(board, rearm, chip);
  avr_irq_register_notify(board_pin(board, 'D', 1), reset_pin_changed, chip);
  return &chip->bench;
}

void ads1298_play(Chip *chip, int channel, const double *millivolts, size_t count, double rate_hz) {
  chip->waves[channel] = (Wave){millivolts, count, rate_hz};
}

// As after a dip in its supply.
void ads1298_brown_out(Chip *chip) { reset(chip); }
