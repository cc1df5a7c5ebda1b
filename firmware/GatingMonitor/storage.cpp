#include "storage.h"

#include <Arduino.h>
#include <avr/eeprom.h>
#include <util/crc16.h>

namespace storage {

struct __attribute__((packed)) Copy {
  Settings settings;
  uint8_t generation;
  uint16_t check;
};

// The first 128 bytes are the monitor's. The rest are free for the screen.
static Copy *const PLACES = nullptr;
const uint16_t QUIET_MS = 500;

static Copy copy;
static uint8_t written = sizeof copy;
static uint16_t changedMs;

static uint16_t checkOf(const Copy &of) {
  uint16_t crc = 0xFFFF;
  for (uint8_t i = 0; i < offsetof(Copy, check); i++) crc = _crc_xmodem_update(crc, reinterpret_cast<const uint8_t *>(&of)[i]);
  return crc;
}

Settings load() {
  bool found = false;
  for (uint8_t place = 0; place < 2; place++) {
    Copy read;
    eeprom_read_block(&read, PLACES + place, sizeof read);
    if (read.check != checkOf(read) || !isValid(read.settings)) continue;
    if (!found || int8_t(read.generation - copy.generation) > 0) copy = read;
    found = true;
  }
  return copy.settings;
}

void saveSoon(const Settings &settings) {
  // After a power cut the monitor must gate on the heart by itself.
  Settings kept = settings;
  if (kept.mode == GATE_HOST) kept.mode = copy.settings.mode;
  kept.testSignal = 0;
  if (!memcmp(&kept, &copy.settings, sizeof kept)) return;
  if (written == sizeof copy) copy.generation++;
  copy.settings = kept;
  copy.check = checkOf(copy);
  written = 0;
  changedMs = millis();
}

void step() {
  if (written == sizeof copy || !eeprom_is_ready() || uint16_t(millis() - changedMs) < QUIET_MS) return;
  uint8_t *place = reinterpret_cast<uint8_t *>(PLACES + copy.generation % 2);
  eeprom_update_byte(place + written, reinterpret_cast<const uint8_t *>(&copy)[written]);
  written++;
}

}  // namespace storage
