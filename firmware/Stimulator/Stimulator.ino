// Stimulator, gate output and waveform generator for an Arduino Uno. See docs/boards/stimulator.md.
#include <Cardioloop.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#include "Frames.h"
#include "Gater.h"
#include "Generator.h"
#include "Legacy.h"
#include "Outputs.h"
#include "Pacer.h"
#include "Settings.h"

const uint8_t VERSION = 1;
const uint32_t BAUD = 115200, LEGACY_BAUD = 9600;
const uint32_t STATUS_US = 20000, HELLO_US = 1000000;

cardioloop::Link link(Serial);
Pacer pacer;
Gater gater;
Generator generator;
Legacy legacy;

uint8_t lastOrder;
uint32_t statusDueUs, helloDueUs;
bool hosted, slow, limitsDue;

ISR(TIMER0_COMPA_vect, ISR_NOBLOCK) { generator.tick(); }

void setup() {
  MCUSR = 0;
  wdt_enable(WDTO_30MS);
  outputs::begin();
  // Timer 0 clocks the generator and wakes the loop. millis() and delay() no longer work.
  TCCR0A = _BV(WGM01);
  OCR0A = F_CPU / 64 / Generator::RATE_HZ - 1;
  TIMSK0 = _BV(OCIE0A);
  Serial.begin(BAUD);
}

// On one line, since older Arduino builders cannot otherwise declare a template.
template <typename Body> bool read(Body &body) {
  Order<Body> order;
  if (!link.read(order)) return false;
  body = order.body;
  return true;
}

void obey() {
  if (link.type() < STOP || link.type() > WAVE) return;
  hosted = true;
  const uint8_t number = link.size() ? link.payload()[0] : lastOrder;
  // The lost order may have been a stop.
  if (number != uint8_t(lastOrder + 1) && pacer.lease() == LIVE) pacer.stop(ORDER_LOST);
  lastOrder = number;
  Arm arm;
  Train train;
  Gate gate;
  uint32_t untilUs;
  uint8_t activeLow;
  const uint8_t type = link.type();
  if (type == STOP) {
    pacer.stop(STOPPED);
    generator.set(0);
  } else if (type == ARM && read(arm)) pacer.arm(arm);
  else if (type == RENEW && read(untilUs)) pacer.renew(untilUs);
  else if (type == CLEAR) pacer.clear();
  else if (type == TRAIN && read(train)) pacer.add(train);
  else if (type == GATING && read(activeLow)) gater.begin(activeLow);
  else if (type == GATE && read(gate)) gater.add(gate);
  else if (type == WAVE && link.size()) generator.add(link.payload() + 1, link.size() - 1);
  else pacer.stop(ORDER_LOST);
}

// Text is heeded only until a framed host is heard, whose frames could hold any bytes.
void hear(uint8_t byte) {
  if (!slow && link.accept(byte)) obey();
  if (hosted) return;
  const int16_t level = legacy.accept(byte);
  if (level != Legacy::NOTHING) generator.set(level);
  if (!slow && legacy.soundsSlower()) {
    slow = true;
    Serial.begin(LEGACY_BAUD);
    legacy.rejoin();
  }
}

template <typename Reports> void report(uint8_t type, Reports &reports) {
  if (reports.size() && link.send(type, reports.front())) reports.pop();
}

void speak(uint32_t now) {
  using namespace cardioloop;
  report(PLAYED, pacer.reports);
  report(GATED, gater.reports);
  // A status is the host's reading of the clock, so it must not wait behind other frames.
  if (Serial.availableForWrite() < SERIAL_TX_BUFFER_SIZE - 1) return;
  if (!outputs::before(now, helloDueUs)) {
    link.send(HELLO, Hello{PROTOCOL_VERSION, STIMULATOR, VERSION, 0, Generator::RATE_HZ * 1000UL});
    helloDueUs = now + HELLO_US;
    limitsDue = true;
  } else if (limitsDue) {
    link.send(LIMITS, Limits{FULL_SCALE_UA, MAX_AMPLITUDE_UA, MIN_WIDTH_US, MAX_WIDTH_US, MAX_GAP_US, MAX_CHARGE_NC,
                             MIN_INTERVAL_US});
    limitsDue = false;
  } else if (!outputs::before(now, statusDueUs)) {
    link.send(STATUS, Status{now, lastOrder, pacer.lease(), pacer.room(), generator.held()});
    statusDueUs = now + STATUS_US;
  }
}

void loop() {
  wdt_reset();
  if (Serial.available()) hear(Serial.read());
  pacer.poll();
  gater.poll();
  if (!slow) speak(outputs::nowUs());
  if (!Serial.available()) sleep_mode();
}
