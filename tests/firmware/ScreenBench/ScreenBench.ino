// The screen, with readings that a test sends in place of the monitor's. The screen's sources are copied beside this.
#include <avr/sleep.h>

#include "acquisition.h"
#include "monitor.h"
#include "screen.h"

struct {
  uint16_t rate;
  int16_t temperature, peak;
  uint8_t period;
  Species species;
  bool leadOff;
  Fault fault;
} shown = {0, NO_TEMPERATURE, 0, 50, SPECIES_AUTO, false, FAULT_NONE};
Settings current;
decltype(acquisition::samples) acquisition::samples;

uint16_t traceCount() { return millis() / 4 + TRACE_POINTS; }
TracePoint tracePoint(uint16_t number) {
  const uint8_t phase = number % shown.period;
  return {phase ? (int16_t)0 : shown.peak, (uint8_t)(phase == 0 ? MARK_BEAT : phase <= 3 ? MARK_GATE : 0)};
}
const Settings &settings() { return current; }
bool applySettings(const Settings &wanted) { return current = wanted, true; }
uint16_t heartRateTenthsBpm() { return shown.rate; }
int16_t temperatureTenthsC() { return shown.temperature; }
Species species() { return shown.species; }
bool leadOff() { return shown.leadOff; }
Fault fault() { return shown.fault; }
void busAcquire() { SPCR = _BV(SPE) | _BV(MSTR), SPSR = _BV(SPI2X); }
void busRelease() {}

void setup() {
  screenBegin();
  Serial.begin(500000);
}

void loop() {
  if (Serial.available() >= (int)sizeof shown) Serial.readBytes((char *)&shown, sizeof shown);
  for (uint8_t i = 0; i < 4; i++) screenStep();
  sleep_mode();
}
