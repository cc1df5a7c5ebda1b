#include "line.h"

#include <Arduino.h>
#include <util/atomic.h>

#include "acquisition.h"

#if TTL_PIN == 6
#define TTL_PORT PORTH
#define TTL_DDR DDRH
#define TTL_BIT _BV(3)
#elif TTL_PIN == 4
#define TTL_PORT PORTG
#define TTL_DDR DDRG
#define TTL_BIT _BV(5)
#else
#error "TTL_PIN must be 6 or 4."
#endif

namespace line {

// The alarm rings this long before an edge. The port's interrupts outrank it, and can hold it up for 80 µs.
const int16_t EARLY = 130 * TICKS_PER_US;
// The last part of the wait, with interrupts off. It is shorter than the port's receive buffer lasts.
const int16_t LEAD = 30 * TICKS_PER_US;
const int32_t SHORTEST_GAP = 50 * TICKS_PER_US;
const uint8_t EDGES = 4;

static volatile uint16_t laps;
static Ticks edges[EDGES];
static volatile uint8_t promised, made;  // Counts of edges. An odd `made` is the middle of a pulse.

Ticks now() {
  uint16_t low, high;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    low = TCNT4;
    high = laps + (bit_is_set(TIFR4, TOV4) && low < 0x8000);
  }
  return Ticks(high) << 16 | low;
}

static void toggleAt(uint16_t tick) {
  const uint8_t next = TTL_PORT ^ TTL_BIT;
#if TTL_PIN == 6
  // A compare that is set too late would not match until the timer came round again.
  const uint16_t soonest = TCNT4 + 6;
  if (int16_t(tick - soonest) < 0) tick = soonest;
  OCR4A = tick - 1;
  TCCR4A = _BV(COM4A0);
  tick += 2;
#endif
  while (int16_t(TCNT4 - tick) < 0) continue;
  TTL_PORT = next;
  TCCR4A = 0;
}

// With interrupts off. The alarm also rings on each lap before the one that holds the edge.
static void makeDueEdges() {
  for (; made != promised; made++) {
    const Ticks edge = edges[made % EDGES];
    OCR4B = edge - EARLY;
    if (int32_t(edge - now()) > LEAD) return;
    toggleAt(edge);
  }
}

// Wait for an edge that is near, serving only the brief interrupts that would lose something. False if none is near.
static bool approachEdge() {
  if (made == promised) return false;
  const Ticks edge = edges[made % EDGES];
  if (int32_t(edge - now()) > EARLY + LEAD) return false;
  const uint8_t sending = UCSR0B & _BV(UDRIE0);
  UCSR0B &= ~_BV(UDRIE0);
  TIMSK0 &= ~_BV(TOIE0);
  TIMSK4 &= ~_BV(OCIE4B);
  while (int32_t(edge - now()) > LEAD) NONATOMIC_BLOCK(NONATOMIC_FORCEOFF) asm volatile("nop\n\tnop");
  TIMSK4 |= _BV(OCIE4B);
  TIMSK0 |= _BV(TOIE0);
  UCSR0B |= sending;
  return true;
}

void setPolarity(Polarity polarity) {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    made = promised = 0;
    if (bool(TTL_PORT & TTL_BIT) != (polarity == ACTIVE_LOW)) toggleAt(TCNT4);
  }
}

void begin(Polarity polarity) {
  TCCR4A = 0;
  TCCR4B = _BV(CS41);
  TIFR4 = 0xFF;
  TIMSK4 = _BV(TOIE4) | _BV(OCIE4B);
  setPolarity(polarity);
  TTL_DDR |= TTL_BIT;
}

bool play(Ticks &start, Ticks width) {
  const Ticks soonest = now() + EARLY + 2 * LEAD;
  if (int32_t(start - soonest) < 0) start = soonest;
  const uint8_t first = promised, waiting = first - made;
  if (waiting > EDGES - 2 || (waiting && int32_t(start - edges[uint8_t(first - 1) % EDGES]) < SHORTEST_GAP)) return false;
  edges[first % EDGES] = start;
  edges[(first + 1) % EDGES] = start + width;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    promised = first + 2;
    makeDueEdges();
  }
  return true;
}

bool active() { return made & 1; }

}  // namespace line

ISR(TIMER4_OVF_vect) { line::laps++; }

ISR(TIMER4_COMPB_vect) {
  acquisition::Hold held;  // A sample that falls due meanwhile is only stamped, and taken afterwards.
  while (line::approachEdge()) line::makeDueEdges();
}
