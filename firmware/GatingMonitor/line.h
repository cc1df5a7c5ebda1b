// The clock, and the TTL line whose edges it times.
#pragma once

#include "settings.h"

#ifndef TTL_PIN
#define TTL_PIN 6  // Timer 4's compare pin. Or 4.
#endif

// Half microseconds. They wrap every 36 minutes, so compare only differences.
typedef uint32_t Ticks;
const Ticks TICKS_PER_US = 2, TICKS_PER_MS = 2000;

namespace line {

void begin(Polarity polarity);
Ticks now();
// A pulse that is under way or promised is forgotten.
void setPolarity(Polarity polarity);
// Moves `start` on if it is past. False if the pulse would run into the one before.
bool play(Ticks &start, Ticks width);
bool active();

}  // namespace line
