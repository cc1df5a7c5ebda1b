// The board's own limits. No order can raise them. Change them here, or define them when building.
#pragma once

#ifndef FULL_SCALE_UA
#define FULL_SCALE_UA 10000  // What the isolator gives when the amplitude pin is always high.
#endif
#ifndef MAX_AMPLITUDE_UA
#define MAX_AMPLITUDE_UA FULL_SCALE_UA
#endif
#ifndef MAX_WIDTH_US
#define MAX_WIDTH_US 5000  // Of one phase.
#endif
#ifndef MAX_CHARGE_NC
#define MAX_CHARGE_NC 20000  // Of one phase.
#endif
#ifndef MIN_INTERVAL_US
#define MIN_INTERVAL_US 10000  // From the start of one pulse to the start of the next.
#endif

#define MIN_WIDTH_US 20
#define MAX_GAP_US 10000
#define MAX_LEASE_US 450000L
#define MAX_GATE_US 1000000L

static_assert(MAX_AMPLITUDE_UA <= FULL_SCALE_UA && FULL_SCALE_UA <= 32767, "The amplitude must fit the scale.");
static_assert(MAX_LEASE_US + 2L * MAX_WIDTH_US + MAX_GAP_US <= 500000L, "A pulse must end 0.5 s after the last order.");
