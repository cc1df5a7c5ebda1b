// The FT800 of a Gameduino 2 on a Mega, driven from tests/support/ft800.py. It refuses what the chip would not take.
#include <stdlib.h>
#include <string.h>

#include "board.h"

enum {
  ROM_CHIP_ID = 0x0C0000, RAM_DL = 0x100000, REGISTERS = 0x102400, RAM_CMD = 0x108000, MEMORY_END = 0x109000,
  REG_ID = 0x102400, REG_CLOCK = 0x102408, REG_PCLK = 0x10246C, REG_GPIO_DIR = 0x10248C, REG_GPIO = 0x102490,
  REG_CMD_READ = 0x1024E4, REG_CMD_WRITE = 0x1024E8, REG_TOUCH_SCREEN_XY = 0x102510, REG_TOUCH_TAG = 0x102518,
  REG_TOUCH_TRANSFORM = 0x10251C, REG_TRIM = 0x10256C, REGISTERS_END = 0x102578,
};
enum { RING = 4096, MOST_WORDS = 2048, LIST_BYTES = 16384, FAULTED = 0xFFF };
enum { MS = BOARD_HZ / 1000, FRAME_CYCLES = BOARD_HZ / 60, CARD_PIN = 1 << 6, PORTH = 0x102, DDRH = 0x101 };
enum Trouble { NONE, UNPLUGGED, FAULT, HANG };

// What calibration finds for this panel. With any other transform, touches miss.
static const uint32_t PANEL[6] = {0xFFFF8200, 0x90, 0x01F00000, 0xFFFFFF80, 0x4C00, 0xFFEE0000};

typedef struct {
  uint8_t bytes[LIST_BYTES];
  size_t size, words;
} List;

typedef struct {
  Board *board;
  uint8_t memory[MEMORY_END];
  int awake, trouble, count, writing, ended, taps_wanted, touching;
  uint32_t address, header;
  uint64_t ready_at, swap_ends, selected_at, frames, longest_burst, boots;
  List building, shown;
} Ft800;

static uint64_t now(Ft800 *chip) { return board_avr(chip->board)->cycle; }

static uint32_t get(Ft800 *chip, uint32_t address) {
  uint32_t value;
  memcpy(&value, chip->memory + address, 4);
  return value;
}

static void set(Ft800 *chip, uint32_t address, uint32_t value) { memcpy(chip->memory + address, &value, 4); }

static void reset_core(Ft800 *chip) {
  memset(chip->memory + RAM_DL, 0, MEMORY_END - RAM_DL);
  set(chip, ROM_CHIP_ID, 0x00010008);
  set(chip, REG_ID, 0x7C);
  set(chip, REG_TOUCH_SCREEN_XY, 0x80008000);
  chip->shown.size = chip->building.size = chip->building.words = chip->taps_wanted = chip->ended = 0;
  if (chip->trouble != UNPLUGGED) chip->trouble = NONE;
}

static void fail(Ft800 *chip, const char *what, uint32_t word) {
  board_refuse(chip->board, "FT800: %s (%08X)", what, word);
  set(chip, REG_CMD_READ, FAULTED);
}

static uint8_t ring_byte(Ft800 *chip, uint32_t offset) { return chip->memory[RAM_CMD + offset % RING]; }

static int is_drawing_word(uint32_t word) { return word >> 30 == 1 || word >> 30 == 2 || word >> 24 <= 0x26; }

// Runs one command, if all of it has come. The words that a widget adds to the list are a generous estimate.
static int run_command(Ft800 *chip) {
  uint32_t start = get(chip, REG_CMD_READ), waiting = (get(chip, REG_CMD_WRITE) - start) % RING;
  if (start == FAULTED || !waiting || chip->trouble || chip->taps_wanted) return 0;
  uint32_t word = get(chip, RAM_CMD + start), size = 4, words = 0;
  List *list = &chip->building;
  switch (word) {
    case 0xFFFFFF00:  // DLSTART waits until the last list is on the panel.
      if (now(chip) < chip->swap_ends) return 0;
      list->size = list->words = chip->ended = 0;
      break;
    case 0xFFFFFF01:
      if (!chip->ended) return fail(chip, "SWAP with no DISPLAY", word), 0;
      chip->shown = *list;
      chip->frames++;
      chip->swap_ends = (now(chip) / FRAME_CYCLES + 1) * FRAME_CYCLES;
      break;
    case 0xFFFFFF0A: size = 8; break;
    case 0xFFFFFF0C:
    case 0xFFFFFF0D:
      size = word == 0xFFFFFF0C ? 12 : 16;
      words = word == 0xFFFFFF0C ? 6 : 30;
      for (; size < waiting && ring_byte(chip, start + size); size++, words += 2)
        if (ring_byte(chip, start + size) > 126) return fail(chip, "the ROM's fonts hold only ASCII", word), 0;
      size = size / 4 * 4 + 4;
      break;
    case 0xFFFFFF15:
      if (waiting < 8) return 0;
      chip->shown = *list;
      chip->frames++;
      chip->taps_wanted = 3;
      return 0;
    default:
      if (!is_drawing_word(word)) return fail(chip, "unknown command", word), 0;
      chip->ended |= !word;
      words = 1;
  }
  if (size > waiting) return 0;
  if ((list->words += words) > MOST_WORDS || list->size + size > LIST_BYTES)
    return fail(chip, "the display list is over 2048 words", word), 0;
  for (uint32_t i = 0; i < size; i++) list->bytes[list->size++] = ring_byte(chip, start + i);
  set(chip, REG_CMD_READ, (start + size) % RING);
  return 1;
}

static void host_command(Ft800 *chip) {
  switch (chip->header) {
    case 0x000000:
      if (!chip->awake) chip->ready_at = now(chip) + 20 * MS;
      chip->awake = 1;
      break;
    case 0x420000: chip->awake = 0; break;
    case 0x680000:
      if (!chip->awake || now(chip) < chip->ready_at) board_refuse(chip->board, "FT800: core reset before it woke");
      reset_core(chip);
      chip->ready_at = now(chip) + 300 * MS;
      chip->boots++;
      break;
    case 0x440000: board_refuse(chip->board, "FT800: a Gameduino 2 has no external clock"); break;
    default: board_refuse(chip->board, "FT800: unknown host command %06X", chip->header);
  }
}

static void selection_changed(void *model, int selected) {
  Ft800 *chip = model;
  if (selected) {
    chip->count = chip->header = 0;
    chip->selected_at = now(chip);
    // An untrimmed oscillator runs slow.
    set(chip, REG_CLOCK, now(chip) * (90 + get(chip, REG_TRIM)) / 32);
  } else if (chip->count) {
    if (now(chip) - chip->selected_at > chip->longest_burst) chip->longest_burst = now(chip) - chip->selected_at;
    if (chip->trouble == UNPLUGGED) return;
    if (chip->count == 3 && chip->header >> 23 == 0) host_command(chip);
    else if (chip->writing && chip->count > 3 && (chip->header | chip->address) & 3 && chip->address >= RAM_DL)
      board_refuse(chip->board, "FT800: unaligned write at %06X", chip->header & 0x3FFFFF);
    if (get(chip, REG_CMD_WRITE) & ~(RING - 4)) fail(chip, "unaligned REG_CMD_WRITE", get(chip, REG_CMD_WRITE));
  }
  while (run_command(chip)) {}
}

static int is_mapped(uint32_t address, int writing) {
  return address < 0x40000 || (!writing && address >> 2 == ROM_CHIP_ID >> 2) ||
         (address >= RAM_DL && address < RAM_DL + 4 * MOST_WORDS) || (address >= REGISTERS && address < REGISTERS_END) ||
         (address >= RAM_CMD && address < MEMORY_END);
}

static int is_unread(Ft800 *chip, uint32_t address) {
  uint32_t start = get(chip, REG_CMD_READ);
  if (address < RAM_CMD || start == FAULTED) return 0;
  // The word before the read pointer must stay free, or a full ring would look empty.
  return (address - start + 4) % RING < (get(chip, REG_CMD_WRITE) - start) % RING + 4;
}

static uint8_t exchange(void *model, uint8_t byte, uint8_t spcr, unsigned divider) {
  Ft800 *chip = model;
  const uint8_t *data = board_avr(chip->board)->data;
  int index = chip->count++;
  if (chip->trouble == UNPLUGGED) return 0xFF;
  if (spcr & 0x2C) board_refuse(chip->board, "FT800: SPI is not mode 0, most significant bit first");
  if (BOARD_HZ / divider > 11000000) board_refuse(chip->board, "FT800: the SPI clock is over 11 MHz");
  if (!(data[PORTH] & data[DDRH] & CARD_PIN)) board_refuse(chip->board, "FT800: the SD card's select is not held high");
  if (index < 3) {
    chip->header = chip->header << 8 | byte;
    chip->address = chip->header & 0x3FFFFF;
    chip->writing = chip->header >> 22 == 2;
    return 0;
  }
  if (!chip->awake || now(chip) < chip->ready_at) {
    // A chip that has just been plugged in is asleep, and the firmware cannot know that.
    if (index == 3 && chip->ready_at != UINT64_MAX)
      board_refuse(chip->board, "FT800: access to %06X before it woke", chip->address);
    return 0;
  }
  if (!chip->writing && index == 3) return 0;
  uint32_t address = chip->address++;
  if (chip->header >> 22 & 1 || !is_mapped(address, chip->writing))
    return board_refuse(chip->board, "FT800: nothing is at %06X", address), 0;
  if (!chip->writing) return chip->memory[address];
  if (is_unread(chip, address)) board_refuse(chip->board, "FT800: the ring overflowed");
  chip->memory[address] = byte;
  return 0;
}

Ft800 *ft800_attach(Board *board) {
  Ft800 *chip = calloc(1, sizeof *chip);
  chip->board = board;
  reset_core(chip);
  board_attach_spi(board, 'H', 5, (SpiChip){chip, selection_changed, exchange, NULL});
  return chip;
}

// The commands of the list on the panel. None while the panel is dark.
size_t ft800_shown(Ft800 *chip, uint8_t *into) {
  if (!chip->awake || !get(chip, REG_PCLK) || !(get(chip, REG_GPIO) & get(chip, REG_GPIO_DIR) & 0x80)) return 0;
  memcpy(into, chip->shown.bytes, chip->shown.size);
  return chip->shown.size;
}

// `tag` is that of what is drawn at the point. A negative `x` lifts the finger.
void ft800_touch(Ft800 *chip, int x, int y, int tag) {
  int calibrated = !memcmp(chip->memory + REG_TOUCH_TRANSFORM, PANEL, sizeof PANEL), lifted = chip->touching && x < 0;
  chip->touching = x >= 0;
  set(chip, REG_TOUCH_SCREEN_XY, chip->touching ? (uint32_t)x << 16 | y : 0x80008000);
  set(chip, REG_TOUCH_TAG, chip->touching && calibrated ? tag : 0);
  if (!lifted || !chip->taps_wanted || --chip->taps_wanted) return;
  uint32_t start = get(chip, REG_CMD_READ);
  memcpy(chip->memory + REG_TOUCH_TRANSFORM, PANEL, sizeof PANEL);
  set(chip, RAM_CMD + (start + 4) % RING, 1);
  set(chip, REG_CMD_READ, (start + 8) % RING);
}

// A fault or a hang lasts until a core reset. NONE plugs the shield in again, asleep.
void ft800_trouble(Ft800 *chip, int trouble) {
  chip->trouble = trouble;
  if (trouble == FAULT) set(chip, REG_CMD_READ, FAULTED);
  if (trouble != UNPLUGGED) return;
  reset_core(chip);
  chip->awake = 0;
  chip->ready_at = UINT64_MAX;
}

uint64_t ft800_frames(Ft800 *chip) { return chip->frames; }
uint64_t ft800_boots(Ft800 *chip) { return chip->boots; }
uint64_t ft800_words(Ft800 *chip) { return chip->shown.words; }
uint64_t ft800_longest_burst(Ft800 *chip) { return chip->longest_burst; }

// One transaction that is not the firmware's, for testing this model.
void ft800_transact(Ft800 *chip, const uint8_t *bytes, size_t size, int spcr) {
  selection_changed(chip, 1);
  for (size_t i = 0; i < size; i++) exchange(chip, bytes[i], spcr, 2);
  selection_changed(chip, 0);
}
