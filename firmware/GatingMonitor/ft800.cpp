#include "ft800.h"

#include <Arduino.h>
#include <avr/eeprom.h>
#include <util/crc16.h>

#include "monitor.h"

namespace ft800 {
namespace {

const uint32_t ROM_CHIP_ID = 0x0C0000, RAM_DL = 0x100000, RAM_CMD = 0x108000;
enum Register : uint32_t {
  REG_ID = 0x102400, REG_CLOCK = 0x102408, REG_FREQUENCY = 0x10240C, REG_DLSWAP = 0x102450, REG_ROTATE = 0x102454,
  REG_OUTBITS = 0x102458, REG_DITHER = 0x10245C, REG_SWIZZLE = 0x102460, REG_PCLK_POL = 0x102468, REG_PCLK = 0x10246C,
  REG_GPIO_DIR = 0x10248C, REG_GPIO = 0x102490, REG_PWM_DUTY = 0x1024C4, REG_CMD_READ = 0x1024E4,
  REG_CMD_WRITE = 0x1024E8, REG_TOUCH_RZTHRESH = 0x102504, REG_TOUCH_SCREEN_XY = 0x102510, REG_TOUCH_TAG = 0x102518,
  REG_TOUCH_TRANSFORM = 0x10251C, REG_TRIM = 0x10256C,
};
enum Command : uint32_t {
  DISPLAY_LIST_END = 0, CLEAR_COLOR_RGB = 0x02000000, TAG = 0x03000000, COLOR_RGB = 0x04000000,
  POINT_SIZE = 0x0D000000, LINE_WIDTH = 0x0E000000, BEGIN = 0x1F000000, CLEAR_ALL = 0x26000007,
  CMD_DLSTART = 0xFFFFFF00, CMD_SWAP = 0xFFFFFF01, CMD_FGCOLOR = 0xFFFFFF0A, CMD_TEXT = 0xFFFFFF0C,
  CMD_BUTTON = 0xFFFFFF0D, CMD_CALIBRATE = 0xFFFFFF15,
};
const uint8_t HOST_ACTIVE = 0x00, HOST_SLEEP = 0x42, HOST_CORE_RESET = 0x68;
const uint16_t OPT_FLAT = 256, OPT_CENTRE_Y = 1024, RING_BYTES = 4096;
const uint8_t SCREEN_SELECT = _BV(PH5), CARD_SELECT = _BV(PH6);  // D8 and D9.
const uint8_t BURST_BYTES = 28;
const uint16_t WAKE_MS = 60, BOOT_MS = 320, TRIM_MS = 16, RETRY_MS = 2000, STALL_MS = 1000, CALIBRATION_MS = 30000;
const uint32_t LEAST_CLOCK_HZ = 47040000;
uint8_t *const CALIBRATION_ADDRESS = (uint8_t *)768;

const uint32_t PANEL_SETUP[][2] PROGMEM = {
    {RAM_DL, CLEAR_COLOR_RGB}, {RAM_DL + 4, CLEAR_ALL}, {RAM_DL + 8, DISPLAY_LIST_END}, {REG_DLSWAP, 2},
    {REG_GPIO_DIR, 0x83},      {REG_GPIO, 0x80},        {REG_OUTBITS, 0x1B6},           {REG_DITHER, 1},
    {REG_ROTATE, 1},           {REG_SWIZZLE, 3},        {REG_PCLK_POL, 1},              {REG_PCLK, 5},
    {REG_PWM_DUTY, 128},       {REG_TOUCH_RZTHRESH, 1200},
};

enum Stage : uint8_t { SLEEP, WAKE, RESET, IDENTIFY, TRIM, SET_UP, LOAD_CALIBRATION, RUN, CALIBRATE, SAVE_CALIBRATION };
Stage stage;
uint8_t progress;  // Within the stage.
uint16_t stageMs, pauseMs, movedMs;
uint32_t trimClock, trimUs;

uint8_t queue[256], queued, sent;
uint16_t ringWrite, ringFree;

bool calibrated, wantsCalibration;
struct {
  uint8_t transform[24];
  uint16_t crc;
} calibration;

inline __attribute__((always_inline)) uint8_t exchange(uint8_t byte) {
  SPDR = byte;
  while (!(SPSR & _BV(SPIF))) {}
  return SPDR;
}

// The gate's pin is on the same port and interrupts write to it, so the select is toggled in one instruction.
void select(uint32_t address) {
  busAcquire();
  PINH = SCREEN_SELECT;
  exchange(address >> 16);
  exchange(address >> 8);
  exchange(address);
}

void deselect() {
  PINH = SCREEN_SELECT;
  busRelease();
}

void hostCommand(uint8_t code) {
  select((uint32_t)code << 16);
  deselect();
}

void read(uint32_t address, void *into, uint8_t size) {
  select(address);
  exchange(0);
  for (uint8_t *byte = (uint8_t *)into; size--;) *byte++ = exchange(0);
  deselect();
}

void write(uint32_t address, const void *from, uint8_t size) {
  select(address | 0x800000);
  for (const uint8_t *byte = (const uint8_t *)from; size--;) exchange(*byte++);
  deselect();
}

uint32_t read32(uint32_t address) {
  uint32_t value;
  read(address, &value, 4);
  return value;
}

void write32(uint32_t address, uint32_t value) { write(address, &value, 4); }

void enter(Stage next, uint16_t afterMs = 0) {
  stage = next;
  progress = 0;
  stageMs = movedMs = millis();
  pauseMs = afterMs;
}

uint16_t sinceMs(uint16_t then) { return (uint16_t)millis() - then; }

uint16_t calibrationCrc() {
  uint16_t crc = 0xFFFF;
  for (uint8_t byte : calibration.transform) crc = _crc_ccitt_update(crc, byte);
  return crc;
}

void startTrimTrial() {
  trimClock = read32(REG_CLOCK);
  trimUs = micros();
  stageMs = millis();
  pauseMs = TRIM_MS;
}

// The shield has no crystal, so the chip's own oscillator is raised to 48 MHz against ours.
void trim() {
  const float hz = 1e6f * (read32(REG_CLOCK) - trimClock) / (micros() - trimUs);
  if (hz < LEAST_CLOCK_HZ && progress < 31) {
    write32(REG_TRIM, ++progress);
    return startTrimTrial();
  }
  write32(REG_FREQUENCY, hz);
  enter(SET_UP);
}

void identify() {
  if ((uint8_t)read32(ROM_CHIP_ID) != 0x08 || read32(REG_ID) != 0x7C) return enter(SLEEP, RETRY_MS);
  enter(TRIM);
  startTrimTrial();
}

void loadCalibration() {
  if (!eeprom_is_ready()) return;
  eeprom_read_block(&calibration, CALIBRATION_ADDRESS, sizeof calibration);
  calibrated = calibration.crc == calibrationCrc();
  if (calibrated) write(REG_TOUCH_TRANSFORM, calibration.transform, sizeof calibration.transform);
  ringWrite = read32(REG_CMD_WRITE) & (RING_BYTES - 4);
  ringFree = queued = sent = 0;
  wantsCalibration = false;
  enter(RUN);
}

// False, with a restart begun, if the coprocessor has faulted or the chip has gone.
bool measureRing() {
  const uint32_t ringRead = read32(REG_CMD_READ);
  if (ringRead >= RING_BYTES || ringRead & 3 || read32(REG_ID) != 0x7C || read32(REG_PCLK) == 0) {
    enter(SLEEP);
    return false;
  }
  ringFree = RING_BYTES - 4 - ((ringWrite - ringRead) & (RING_BYTES - 1));
  return true;
}

void sendBurst() {
  const uint8_t size = min((uint16_t)min(queued - sent, BURST_BYTES), RING_BYTES - ringWrite);
  if (ringFree < size) {
    if (measureRing() && ringFree < size && sinceMs(movedMs) > STALL_MS) enter(SLEEP);
    return;
  }
  write(RAM_CMD + ringWrite, queue + sent, size);
  ringWrite = (ringWrite + size) & (RING_BYTES - 1);
  ringFree -= size;
  movedMs = millis();
  if ((sent += size) < queued) return;
  write32(REG_CMD_WRITE, ringWrite);
  queued = sent = 0;
  if (wantsCalibration) enter(CALIBRATE);
}

// A calibration that fails or is left unfinished restarts the chip, which brings back the one before.
void awaitCalibration() {
  stageMs = millis();
  pauseMs = 20;
  if (!measureRing()) return;
  if (ringFree < RING_BYTES - 4) {
    if (sinceMs(movedMs) > CALIBRATION_MS) enter(SLEEP);
    return;
  }
  if (!read32(RAM_CMD + ((ringWrite - 4) & (RING_BYTES - 1)))) return enter(SLEEP);
  read(REG_TOUCH_TRANSFORM, calibration.transform, sizeof calibration.transform);
  calibration.crc = calibrationCrc();
  enter(SAVE_CALIBRATION);
}

void saveCalibration() {
  if (!eeprom_is_ready()) return;
  eeprom_update_byte(CALIBRATION_ADDRESS + progress, ((uint8_t *)&calibration)[progress]);
  if (++progress == sizeof calibration) enter(LOAD_CALIBRATION);
}

void put(uint16_t low, uint16_t high) {
  const uint16_t both[] = {low, high};
  memcpy(queue + queued, both, 4);
  queued += 4;
}

void put(uint32_t word) { put(word, word >> 16); }

void putString(const char *string, bool inFlash) {
  while ((queue[queued++] = inFlash ? pgm_read_byte(string) : *string)) string++;
  while (queued & 3) queue[queued++] = 0;
}

void putText(int16_t x, int16_t y, Font font, Align align, const char *string, bool inFlash) {
  put(CMD_TEXT);
  put(x, y);
  put(font, align | OPT_CENTRE_Y);
  putString(string, inFlash);
}

}  // namespace

void begin() {
  PORTH |= SCREEN_SELECT | CARD_SELECT;
  DDRH |= SCREEN_SELECT | CARD_SELECT;
  enter(SLEEP, WAKE_MS);
}

Status step() {
  if (pauseMs && sinceMs(stageMs) <= pauseMs) return STARTING;
  pauseMs = 0;
  switch (stage) {
    case SLEEP: hostCommand(HOST_SLEEP); enter(WAKE, WAKE_MS); break;
    case WAKE: hostCommand(HOST_ACTIVE); enter(RESET, WAKE_MS); break;
    case RESET: hostCommand(HOST_CORE_RESET); enter(IDENTIFY, BOOT_MS); break;
    case IDENTIFY: identify(); break;
    case TRIM: trim(); break;
    case SET_UP:
      write32(pgm_read_dword(&PANEL_SETUP[progress][0]), pgm_read_dword(&PANEL_SETUP[progress][1]));
      if (++progress == sizeof PANEL_SETUP / sizeof *PANEL_SETUP) enter(LOAD_CALIBRATION);
      break;
    case LOAD_CALIBRATION: loadCalibration(); break;
    case CALIBRATE: awaitCalibration(); break;
    case SAVE_CALIBRATION: saveCalibration(); break;
    case RUN:
      if (!queued) return READY;
      sendBurst();
      return BUSY;
  }
  return STARTING;
}

Touch touch() {
  const bool down = read32(REG_TOUCH_SCREEN_XY) != 0x80008000;
  return {down, down ? (uint8_t)read32(REG_TOUCH_TAG) : (uint8_t)0};
}

bool isCalibrated() { return calibrated; }

void calibrate() {
  put(CMD_CALIBRATE);
  put(0);
  wantsCalibration = true;
}

void beginFrame(uint32_t backgroundRgb) {
  ringFree = 0;  // So that the chip's health is checked before every frame.
  movedMs = millis();
  put(CMD_DLSTART);
  put(CLEAR_COLOR_RGB | backgroundRgb);
  put(CLEAR_ALL);
  put(TAG);
}

void endFrame() {
  put(DISPLAY_LIST_END);
  put(CMD_SWAP);
}

void colour(uint32_t rgb) { put(COLOR_RGB | rgb); }

void shape(Shape kind, uint8_t radius) {
  put((kind == POINTS ? POINT_SIZE : LINE_WIDTH) | radius);
  put(BEGIN | kind);
}

// VERTEX2II, put together in halves because the AVR shifts 32 bits slowly.
void vertex(uint16_t x, uint16_t y) { put(y << 12, 0x8000 | x << 5 | y >> 4); }

void text(int16_t x, int16_t y, Font font, Align align, const char *string) { putText(x, y, font, align, string, false); }

void text_P(int16_t x, int16_t y, Font font, Align align, const char *string) { putText(x, y, font, align, string, true); }

void button_P(uint8_t tag, int16_t x, int16_t y, uint8_t width, uint8_t height, uint32_t rgb, const char *label) {
  put(CMD_FGCOLOR);
  put(rgb);
  put(TAG | tag);
  put(CMD_BUTTON);
  put(x, y);
  put(width, height);
  put(LARGE, OPT_FLAT);
  putString(label, true);
  put(TAG);
}

}  // namespace ft800
