#include "acquisition.h"

#include <Arduino.h>
#include <util/atomic.h>

#include "ads1298.h"
#include "detector.h"
#include "filters.h"
#include "gate.h"
#include "storage.h"

namespace acquisition {

Ring<SampleFrame, 32> samples;

const uint8_t SCANNER_BIT = _BV(PA0);  // Pin 22.
const uint8_t LONGEST_BRIDGED_GAP = 3, LEAD_SETTLING_SAMPLES = SAMPLE_HZ / 10;

static Settings inForce;
static Filters filters;
static Detector detector;
static volatile uint8_t holds, looseFor;
static volatile bool due;
static volatile Ticks dueAt;
static bool started;
static uint32_t number;
static Ticks sampledAt;
static TracePoint trace[TRACE_POINTS], point;
static uint16_t traced;

static void restartLead() {
  filters.restart();
  detector.restart(inForce.species);
  gate::forgetHeart();
}

static int32_t counts(const SampleFrame &frame, uint8_t channel) {
  if (!channel) return 0;
  const uint8_t *bytes = frame.values[channel - 1];
  return int32_t(int8_t(bytes[2])) << 16 | word(bytes[1], bytes[0]);
}

// The chip's clock may be 2% off, which counts a short gap exactly and a long one roughly.
static void count(Ticks at) {
  const Ticks elapsed = at - sampledAt;
  const uint32_t lost = !started || elapsed < SAMPLE_TICKS * 3 / 2 ? 0 : (elapsed - SAMPLE_TICKS / 2) / SAMPLE_TICKS;
  number += lost + started;
  gate::counters.lostSamples += lost;
  sampledAt = at;
  started = true;
  if (lost > LONGEST_BRIDGED_GAP) restartLead();
}

static void addToTrace(int16_t microvolts, uint8_t marks) {
  if (abs(microvolts) > abs(point.microvolts)) point.microvolts = microvolts;
  point.marks |= marks;
  if ((number + 1) % (SAMPLE_HZ / TRACE_HZ)) return;
  trace[traced++ % TRACE_POINTS] = point;
  point = {};
}

static void takeSample(Ticks at) {
  SampleFrame frame;
  if (!ads1298::read(frame, inForce.channels)) return;
  count(at);
  if ((frame.offPlus | frame.offMinus) & (_BV(inForce.leadPlus) | _BV(inForce.leadMinus)) >> 1)
    looseFor = LEAD_SETTLING_SAMPLES;
  int16_t microvolts = 0;
  bool beat = false;
  if (looseFor) {
    looseFor--;
    restartLead();
  } else {
    // The test signal is the same on every channel, so a difference would hide it.
    const uint8_t minus = inForce.testSignal ? 0 : inForce.leadMinus;
    microvolts = filters.clean(counts(frame, inForce.leadPlus) - counts(frame, minus));
    beat = !inForce.testSignal && detector.push(microvolts);
    if (detector.learning()) gate::forgetHeart();
  }
  const uint8_t pulses = gate::counters.pulses;
  gate::sample(number, at, beat);
  const bool gating = line::active() || pulses != uint8_t(gate::counters.pulses);
  addToTrace(filters.smooth(microvolts), beat * MARK_BEAT | gating * MARK_GATE);
  frame.sample = number;
  frame.flags = (PINA & SCANNER_BIT ? SCANNER_HIGH : 0) | line::active() * GATE_ACTIVE | beat * R_WAVE;
  samples.push(frame);
}

// Entered with interrupts off. They are on for the work itself, so that the line's edges and the port are served.
static void takeDueSamples() {
  holds++;
  while (due) {
    due = false;
    const Ticks at = dueAt;
    sei();
    takeSample(at);
    cli();
  }
  holds--;
}

static void hold() {
  holds++;
  asm volatile("" ::: "memory");
}

static void release() {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    if (!--holds && due) takeDueSamples();
  }
}

Hold::Hold() { hold(); }
Hold::~Hold() { release(); }

void begin() {
  inForce = storage::load();
  line::begin(inForce.polarity);
  filters.configure(inForce);
  restartLead();
  ads1298::begin();
  // An edge, never a level: the screen's clock pulses clear DRDY too.
  EICRB |= _BV(ISC51);
  EIFR = _BV(INTF5);
  EIMSK |= _BV(INT5);
}

void step() {
  Hold held;
  ads1298::step(inForce);
  if (!ads1298::fault()) return;
  restartLead();
  gate::cancel();
}

}  // namespace acquisition

using namespace acquisition;

ISR(INT5_vect) {
  dueAt = line::now();
  due = true;
  if (!holds) takeDueSamples();
}

void busAcquire() {
  hold();
  SPCR = _BV(SPE) | _BV(MSTR);
  SPSR = _BV(SPI2X);
}

void busRelease() { release(); }

bool applySettings(const Settings &wanted) {
  if (!isValid(wanted)) return false;
  const Settings old = inForce;
  const bool inputs = memcmp(&old.gain, &wanted.gain, offsetof(Settings, reserved) - offsetof(Settings, gain));
  const bool timing = memcmp(&old, &wanted, offsetof(Settings, species));
  {
    Hold held;
    inForce = wanted;
    if (timing) gate::cancel();
    if (old.polarity != wanted.polarity) line::setPolarity(wanted.polarity);
    if (inputs || old.notchHz != wanted.notchHz || old.lowPassHz != wanted.lowPassHz) filters.configure(wanted);
    if (inputs || old.species != wanted.species) restartLead();
    if (inputs) {
      ads1298::reconfigure(wanted);
      due = false;
      // They have the old number of channels.
      if (old.channels != wanted.channels)
        while (!samples.empty()) samples.pop();
    }
  }
  storage::saveSoon(wanted);
  return true;
}

uint16_t traceCount() {
  Hold held;
  return traced;
}

TracePoint tracePoint(uint16_t pointNumber) { return trace[pointNumber % TRACE_POINTS]; }

Counters counters() {
  Hold held;
  return gate::counters;
}

const Settings &settings() { return inForce; }
uint16_t heartRateTenthsBpm() { return gate::rateTenthsBpm(); }
Species species() { return detector.species(); }
bool leadOff() { return looseFor; }
Fault fault() { return ads1298::fault(); }
uint8_t chipId() { return ads1298::id(); }
