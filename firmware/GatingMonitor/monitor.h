// The monitor as the screen sees it. Call all of this from the main loop only.
#pragma once

#include <stdint.h>

#include "settings.h"

#ifndef SAMPLE_HZ
#define SAMPLE_HZ 1000  // Or 500.
#endif

enum Fault : uint8_t { FAULT_NONE, FAULT_STARTING, FAULT_WRONG_CHIP, FAULT_NO_SAMPLES, FAULT_REGISTERS };

struct __attribute__((packed)) Counters {
  uint32_t beats, pulses;
  uint16_t rejected;  // Beats skipped as irregular, and pulses cancelled by an early beat.
  uint16_t dropped;   // Pulses that were too late, or that came while others were waiting.
  uint16_t lostSamples;
};

// The filtered lead, 250 points a second. A point is the sample of its 4 ms that is furthest from zero.
const uint16_t TRACE_HZ = 250, TRACE_POINTS = 512;
enum TraceMark : uint8_t { MARK_BEAT = 1, MARK_GATE = 2 };
struct TracePoint {
  int16_t microvolts;
  uint8_t marks;
};
// The points made so far, modulo 65536. The last TRACE_POINTS of them can be read.
uint16_t traceCount();
TracePoint tracePoint(uint16_t number);

const Settings &settings();
// False, with nothing changed, if a value is out of range. They are saved a moment after the last change.
bool applySettings(const Settings &wanted);

const int16_t NO_TEMPERATURE = INT16_MIN;
uint16_t heartRateTenthsBpm();  // 0 when there is none.
int16_t temperatureTenthsC();   // NO_TEMPERATURE without a probe.
Species species();              // The named or the recognised one. SPECIES_AUTO while unknown.
bool leadOff();                 // An electrode of the lead is loose.
Fault fault();
uint8_t chipId();
Counters counters();

// Between these two the screen may use SPI, for about 100 µs at most: the ADS1298's interrupt is held off.
// busAcquire() sets mode 0 at 8 MHz. Raise the screen's chip select before busRelease().
void busAcquire();
void busRelease();
