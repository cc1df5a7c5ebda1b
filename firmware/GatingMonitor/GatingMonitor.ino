// A small-animal ECG monitor that gates a scanner: Mega 2560, ADS1298, Gameduino 2. See docs/boards/gating-monitor.md.
#include <Cardioloop.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#include "acquisition.h"
#include "host.h"
#include "screen.h"
#include "storage.h"
#include "thermometer.h"

// The bootloader clears the cause of a reset, so the watchdog's warning leaves a mark where a reset does not reach.
const uint32_t RUNNING = 0x52554E21, HUNG = 0x48554E47;
static volatile uint32_t mark __attribute__((section(".noinit")));
static uint8_t watchdogResets __attribute__((section(".noinit")));

ISR(WDT_vect) {
  mark = HUNG;
  wdt_enable(WDTO_15MS);
  for (;;) continue;
}

void setup() {
  const bool hung = mark == HUNG || bit_is_set(MCUSR, WDRF);
  MCUSR = 0;
  wdt_disable();
  watchdogResets = (mark == HUNG || mark == RUNNING ? watchdogResets : 0) + hung;
  mark = RUNNING;
  screenBegin();
  acquisition::begin();
  hostBegin(watchdogResets);
  wdt_enable(WDTO_120MS);
  WDTCSR |= _BV(WDIE);
}

void loop() {
  wdt_reset();
  acquisition::step();
  hostStep();
  screenStep();
  thermometerStep();
  storage::step();
  sleep_mode();
}
