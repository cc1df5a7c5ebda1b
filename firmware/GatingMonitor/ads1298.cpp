#include "ads1298.h"

#include <Arduino.h>

namespace ads1298 {

static_assert(SAMPLE_HZ == 1000 || SAMPLE_HZ == 500, "SAMPLE_HZ must be 1000 or 500.");

enum Command : uint8_t { START = 0x08, STOP = 0x0A, RDATAC = 0x10, SDATAC = 0x11, RREG = 0x20, WREG = 0x40 };
enum Register : uint8_t {
  ID, CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET, RLD_SENSP = 0x0D, RLD_SENSN, LOFF_SENSP, LOFF_SENSN, CONFIG4 = 0x17
};
const uint8_t CS_BIT = _BV(PD0), RESET_BIT = _BV(PD1);
const uint8_t ID_ADS1298 = 0x92, ID_ADS1298R = 0xD2;
const uint8_t REFERENCE_AND_LEG_DRIVE = 0xCC, RLD_STAT = 0x01;
const uint16_t POWER_UP_MS = 150, REFERENCE_MS = 155, SILENCE_MS = 30;

static enum : uint8_t { POWERING, SETTLING, RUNNING } stage;
static Fault trouble = FAULT_STARTING;
static uint8_t chipId, gain;
static bool heard;
static uint16_t sinceMs;

static uint8_t transfer(uint8_t byte) {
  SPDR = byte;
  loop_until_bit_is_set(SPSR, SPIF);
  return SPDR;
}

// Mode 1 at 4 MHz, where a byte lasts the 4 clocks that the chip needs to decode one.
static void select() {
  SPCR = _BV(SPE) | _BV(MSTR) | _BV(CPHA);
  SPSR = 0;
  PORTD &= ~CS_BIT;
}

static void deselect() {
  delayMicroseconds(4);
  PORTD |= CS_BIT;
  delayMicroseconds(3);
}

static void command(Command code) {
  select();
  transfer(code);
  deselect();
}

static uint8_t access(Command code, uint8_t address, uint8_t value = 0) {
  select();
  transfer(code | address);
  transfer(0);
  value = transfer(value);
  deselect();
  return value;
}

static bool written(uint8_t address, uint8_t value, uint8_t ignored = 0) {
  access(WREG, address, value);
  return (access(RREG, address) & ~ignored) == value;
}

static void enter(decltype(stage) next, Fault fault) {
  stage = next;
  trouble = fault;
  sinceMs = millis();
}

static void reset() {
  PORTD &= ~RESET_BIT;
  delayMicroseconds(4);
  PORTD |= RESET_BIT;
  delayMicroseconds(12);
  command(SDATAC);
  chipId = access(RREG, ID);
  if (chipId != ID_ADS1298 && chipId != ID_ADS1298R) return enter(POWERING, FAULT_WRONG_CHIP);
  if (!written(CONFIG3, REFERENCE_AND_LEG_DRIVE, RLD_STAT)) return enter(POWERING, FAULT_REGISTERS);
  enter(SETTLING, trouble);
}

static void start(const Settings &settings) {
  gain = settings.gain;
  const uint8_t gainCode = gain == 6 ? 0 : gain == 8 ? 5 : gain == 12 ? 6 : gain;
  const uint8_t powered = gainCode << 4 | (settings.testSignal ? 0x05 : 0), unpowered = 0x81;
  const uint8_t lead = settings.testSignal ? 0 : (_BV(settings.leadPlus) | _BV(settings.leadMinus)) >> 1;
  const uint8_t sensed = settings.leadOff && !settings.testSignal ? _BV(settings.channels) - 1 : 0;
  bool sound = written(CONFIG1, SAMPLE_HZ == 1000 ? 0x85 : 0x86) && written(CONFIG2, settings.testSignal ? 0x10 : 0) &&
               written(LOFF, 0x03) && written(RLD_SENSP, lead) && written(RLD_SENSN, lead) &&
               written(LOFF_SENSP, sensed) && written(LOFF_SENSN, sensed) && written(CONFIG4, sensed ? 0x02 : 0);
  for (uint8_t i = 0; i < 8; i++) sound = sound && written(CH1SET + i, i < settings.channels ? powered : unpowered);
  if (!sound) return enter(POWERING, FAULT_REGISTERS);
  command(START);
  command(RDATAC);
  heard = false;
  enter(RUNNING, trouble);
}

void begin() {
  PORTD |= CS_BIT | RESET_BIT;
  DDRD |= CS_BIT | RESET_BIT;
  PORTB |= _BV(PB0);
  DDRB |= _BV(PB0) | _BV(PB1) | _BV(PB2);
  enter(POWERING, FAULT_STARTING);
}

void step(const Settings &settings) {
  const uint16_t waitedMs = uint16_t(millis()) - sinceMs;
  if (stage == POWERING && waitedMs > POWER_UP_MS) {
    reset();
  } else if (stage == SETTLING && waitedMs > REFERENCE_MS) {
    start(settings);
  } else if (stage == RUNNING && waitedMs > SILENCE_MS) {
    enter(heard ? RUNNING : POWERING, heard ? FAULT_NONE : FAULT_NO_SAMPLES);
    heard = false;
  }
}

void reconfigure(const Settings &settings) {
  if (stage != RUNNING) return;
  command(SDATAC);
  command(STOP);
  start(settings);
}

// Raising CS resets the chip's interface, so a frame that is out of step costs only itself.
bool read(SampleFrame &frame, uint8_t channels) {
  if (stage != RUNNING) return false;
  select();
  const uint8_t first = transfer(0), second = transfer(0), third = transfer(0);
  for (uint8_t channel = 0; channel < channels; channel++)
    for (uint8_t i = 3; i--;) frame.values[channel][i] = transfer(0);
  deselect();
  if (first >> 4 != 0xC) return false;
  frame.offPlus = first << 4 | second >> 4;
  frame.offMinus = second << 4 | third >> 4;
  frame.gain = gain;
  trouble = FAULT_NONE;
  return heard = true;
}

Fault fault() { return trouble; }
uint8_t id() { return chipId; }

}  // namespace ads1298
