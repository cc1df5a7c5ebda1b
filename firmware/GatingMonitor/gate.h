// From beats and the host's orders to pulses, by the rules of cardioloop/gating/scheduler.py.
#pragma once

#include "frames.h"
#include "line.h"
#include "ring.h"

const Ticks SAMPLE_TICKS = 1000 * TICKS_PER_MS / SAMPLE_HZ;

// Call these only while the bus is held, or for a sample. `reports` and `rateTenthsBpm` are for the main loop.
namespace gate {

extern Ring<GateFrame, 16> reports;
extern Counters counters;

void sample(uint32_t number, Ticks at, bool beat);
void order(const PulseOrder &order);
// Forget the pulses that are waiting, and start counting for `every` again.
void cancel();
// Beats may have been missed, so nothing is known of the cycle.
void forgetHeart();
uint16_t rateTenthsBpm();

}  // namespace gate
