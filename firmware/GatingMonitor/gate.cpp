#include "gate.h"

#include <Arduino.h>
#include <util/atomic.h>

namespace gate {

Ring<GateFrame, 16> reports;
Counters counters;

struct Waiting {
  Ticks start;  // Of the board's own pulse. The host's is tied to its sample, since the two clocks drift apart.
  PulseOrder order;
};

const uint8_t BEATS = 16, INTERVALS = 5;
const Ticks RATE_SPAN = 5000 * TICKS_PER_MS, LONGEST_SPACING = 61000 * TICKS_PER_MS;

static Ring<Waiting, 8> waiting;
static uint32_t number;
static Ticks sampledAt, lastStart, beats[BEATS];
static volatile uint8_t newest, known;
static uint8_t toSkip;
static bool spaced = true;  // No pulse is recent enough to hold off the next.
static Ticks predicted;

static void report(const PulseOrder &order, GateOutcome outcome, Ticks start) {
  Ticks after = start - sampledAt;
  uint32_t sample = number;
  for (; outcome == GATE_PLAYED && after >= SAMPLE_TICKS; after -= SAMPLE_TICKS) sample++;
  if (outcome == GATE_PLAYED) counters.pulses++;
  else if (outcome == GATE_CANCELLED) counters.rejected++;
  else counters.dropped++;
  if (outcome == GATE_PLAYED || order.order)
    reports.push({sample, uint16_t(after / TICKS_PER_US), order.widthUs, order.sample, order.order, outcome});
}

// A pulse goes to the line in the last sample period before it, so that it can be cancelled until then.
static void playDue() {
  for (; !waiting.empty(); waiting.pop()) {
    const PulseOrder &order = waiting.first().order;
    Ticks start = waiting.first().start;
    if (order.order) {
      const int32_t ahead = order.sample - number;
      if (ahead > 1) return;
      start = sampledAt + max(ahead, -1000) * SAMPLE_TICKS + order.offsetUs * TICKS_PER_US;
    }
    if (int32_t(start - sampledAt) > int32_t(SAMPLE_TICKS + SAMPLE_TICKS / 2)) return;
    const bool late = order.order ? int32_t(number - order.latestSample) > 0
                                  : int32_t(sampledAt - start) > int32_t(2 * SAMPLE_TICKS);
    if (late) report(order, GATE_LATE, sampledAt);
    else if (line::play(start, order.widthUs * TICKS_PER_US)) report(order, GATE_PLAYED, start);
    else report(order, GATE_BUSY, sampledAt);
  }
}

static void cancelWaiting() {
  for (; !waiting.empty(); waiting.pop()) {
    report(waiting.first().order, GATE_CANCELLED, sampledAt);
    spaced = true;
  }
}

static Ticks beatAgo(uint8_t count) { return beats[uint8_t(newest - count) % BEATS]; }

// 0 if there is none.
static Ticks medianInterval() {
  Ticks sorted[INTERVALS];
  const uint8_t count = min(known - 1, INTERVALS);
  for (uint8_t i = 0; i < count; i++) {
    const Ticks interval = beatAgo(i) - beatAgo(i + 1);
    uint8_t at = i;
    for (; at && sorted[at - 1] > interval; at--) sorted[at] = sorted[at - 1];
    sorted[at] = interval;
  }
  return count ? (sorted[count / 2] + sorted[(count - 1) / 2]) / 2 : 0;
}

static void onBeat() {
  const Settings &wanted = settings();
  const Ticks interval = sampledAt - beatAgo(0), expected = predicted;
  beats[++newest % BEATS] = sampledAt;
  if (known < BEATS) known++;
  counters.beats++;
  predicted = medianInterval();
  if (wanted.mode != GATE_R_WAVE && wanted.mode != GATE_PROSPECTIVE) return;
  const bool delayed = wanted.mode == GATE_PROSPECTIVE, byPhase = delayed && wanted.fractionPermille;
  const bool irregular =
      wanted.rejectPercent && (!expected || Ticks(labs(interval - expected)) * 100 > expected * wanted.rejectPercent);
  // A fixed delay may be meant to reach into the next cycle. A phase never is.
  if (byPhase || irregular) cancelWaiting();
  if (irregular || (byPhase && !predicted)) {
    counters.rejected++;
    return;
  }
  const Ticks delay = byPhase ? (predicted >> 4) * wanted.fractionPermille / 125 * 2 : delayed * wanted.delayUs * TICKS_PER_US;
  const Ticks start = sampledAt + delay;
  if (!spaced && int32_t(start - lastStart) <= int32_t(max(wanted.holdOffMs * TICKS_PER_MS, wanted.widthUs * TICKS_PER_US)))
    return;
  if (toSkip) {
    toSkip--;
    return;
  }
  toSkip = wanted.every - 1;
  lastStart = start;
  spaced = false;
  const PulseOrder own = {number, 0, 0, wanted.widthUs, 0};
  if (!waiting.push({start, own})) report(own, GATE_BUSY, sampledAt);
}

void sample(uint32_t sampleNumber, Ticks at, bool beat) {
  number = sampleNumber;
  sampledAt = at;
  if (int32_t(at - lastStart) > int32_t(LONGEST_SPACING)) spaced = true;
  if (beat) onBeat();
  playDue();
}

void order(const PulseOrder &order) {
  const bool sound = order.order && order.widthUs >= 50 && order.widthUs <= 1000000;
  if (!sound || settings().mode != GATE_HOST || fault()) report(order, GATE_REFUSED, sampledAt);
  else if (!waiting.push({0, order})) report(order, GATE_BUSY, sampledAt);
  else playDue();
}

void cancel() {
  cancelWaiting();
  toSkip = 0;
}

void forgetHeart() {
  known = 0;
  predicted = 0;
}

uint16_t rateTenthsBpm() {
  uint8_t last, count;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) last = newest, count = known;
  if (count < 2) return 0;
  // The oldest place is left out, since the next beat may be written there meanwhile.
  for (count = min(count - 1, BEATS - 2);; count--) {
    const Ticks span = beats[last % BEATS] - beats[uint8_t(last - count) % BEATS];
    if (span <= RATE_SPAN || count == 1) return 600e3 * TICKS_PER_MS * count / span + 0.5;
  }
}

}  // namespace gate
