#include "Outputs.h"

#include <util/atomic.h>

namespace outputs {

struct Edge {
  uint16_t tick;
  uint8_t keep, raise;
};

const uint8_t TICK_US = 4;
// The interrupt comes this early and waits for the tick, so that no other interrupt can delay an edge.
const int16_t EARLY_TICKS = 10;

static Edge edges[8];  // Six of a pulse and two of a gate, the next one last.
static uint8_t edgeCount;
static volatile uint16_t overflows;

void begin() {
  PORTB &= ~(POLARITY_PIN | PULSE_PIN | GATE_PIN | _BV(PB3));
  PORTD &= ~_BV(PD3);
  DDRB |= POLARITY_PIN | PULSE_PIN | GATE_PIN | _BV(PB3);
  DDRD |= _BV(PD3);
  TCCR1B = 0;
  TCCR1A = 0;
  TCCR1B = _BV(CS11) | _BV(CS10);
  TIMSK1 = _BV(TOIE1) | _BV(OCIE1A);
  TCCR2A = _BV(WGM21) | _BV(WGM20);
  TCCR2B = _BV(CS20);
}

uint32_t nowUs() {
  uint16_t high, low;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    low = TCNT1;
    high = overflows + ((TIFR1 & _BV(TOV1)) && low < 0x8000);
  }
  return (uint32_t(high) << 16 | low) * TICK_US;
}

// Play what is due and set the alarm for the rest. Interrupts must be off.
static void playEdges() {
  uint8_t count = edgeCount;
  for (const Edge *next = edges + count; count; count--) {
    const Edge edge = *--next;
    int16_t ahead = edge.tick - TCNT1;
    if (ahead > EARLY_TICKS + 2) {
      OCR1A = edge.tick - EARLY_TICKS;
      break;
    }
    while (ahead > 0) ahead = edge.tick - TCNT1;
    PORTB = (PORTB & edge.keep) | edge.raise;
  }
  edgeCount = count;
}

void schedule(uint32_t atUs, uint8_t pins, bool high) {
  const Edge edge = {uint16_t(atUs / TICK_US), uint8_t(~pins), uint8_t(high ? pins : 0)};
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    uint8_t at = edgeCount;
    while (at && int16_t(edges[at - 1].tick - edge.tick) <= 0) at--;
    Edge &previous = edges[at];
    // Edges of different pins on one tick are written together, so that they do not hold each other up.
    if (at < edgeCount && previous.tick == edge.tick && (previous.keep & pins) == pins) {
      previous.keep &= edge.keep;
      previous.raise |= edge.raise;
    } else {
      for (uint8_t to = edgeCount++; to > at; to--) edges[to] = edges[to - 1];
      edges[at] = edge;
    }
    playEdges();
  }
}

uint32_t force(uint8_t pins, bool high) {
  uint32_t atUs;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    PORTB = high ? PORTB | pins : PORTB & ~pins;
    uint8_t kept = 0;
    for (uint8_t at = 0; at < edgeCount; at++) {
      const Edge rest = {edges[at].tick, uint8_t(edges[at].keep | pins), uint8_t(edges[at].raise & ~pins)};
      if (rest.keep != 0xFF) edges[kept++] = rest;
    }
    edgeCount = kept;
    atUs = nowUs();
    playEdges();
  }
  return atUs;
}

// Fast PWM is high for one count more than its register says, so a level of 0 takes the pin off the timer.
static void setDuty(volatile uint8_t &compare, uint8_t connect, uint16_t duty) {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    if (duty) compare = duty - 1;
    TCCR2A = duty ? TCCR2A | connect : TCCR2A & ~connect;
  }
}

void setAmplitude(uint16_t duty) {
  setDuty(OCR2B, _BV(COM2B1), duty);
  if (!duty) PORTD &= ~_BV(PD3);
}

void setWave(uint8_t duty) {
  setDuty(OCR2A, _BV(COM2A1), duty);
  if (!duty) PORTB &= ~_BV(PB3);
}

}  // namespace outputs

ISR(TIMER1_OVF_vect) { outputs::overflows++; }
ISR(TIMER1_COMPA_vect) { outputs::playEdges(); }
