// Samples A0 upwards on timer 1, and sends a SAMPLES frame for each tick.
// Include it in one file only, after defining CHANNELS, RATE_HZ and BAUD: it holds the interrupt handlers.
#pragma once

#include <avr/sleep.h>

#include "Cardioloop.h"

namespace cardioloop {
namespace sampler {

struct __attribute__((packed)) Sample {
  uint32_t counter;
  int16_t values[CHANNELS];
};

struct __attribute__((packed)) Greeting {
  Hello hello;
  uint16_t referenceMillivolts;
};

static_assert(CHANNELS >= 1 && CHANNELS <= 6, "CHANNELS must be from 1 to 6");
static_assert(RATE_HZ >= 50 && RATE_HZ <= 1000, "RATE_HZ must be from 50 to 1000");
static_assert(11UL * (sizeof(Sample) + FRAME_OVERHEAD) * RATE_HZ <= BAUD,
              "The link is too slow: lower RATE_HZ or CHANNELS, or raise BAUD");

const uint8_t VERSION = 1, QUEUE = 16;
const uint32_t TICKS_PER_SECOND = F_CPU / 8;

static Greeting greeting;
static uint8_t referenceBits, channel;
static volatile Sample queue[QUEUE];
static volatile uint8_t head, tail;

static void convert() {
#ifdef analogPinToChannel
  ADMUX = referenceBits | analogPinToChannel(channel);
#else
  ADMUX = referenceBits | channel;
#endif
  ADCSRA |= _BV(ADSC);
}

// `reference` is DEFAULT or EXTERNAL. It is selected before any conversion, so a driven AREF is never shorted.
static void begin(Firmware firmware, uint8_t reference, uint16_t referenceMillivolts) {
  greeting = {{PROTOCOL_VERSION, firmware, VERSION, CHANNELS, RATE_HZ * 1000UL}, referenceMillivolts};
  ADMUX = referenceBits = reference << REFS0;
  ADCSRA = _BV(ADEN) | _BV(ADIE) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);  // 125 kHz: 104 µs a channel.
  TIMSK0 = 0;  // The interrupt behind millis() would delay some samples.
  TCCR1B = 0;
  TCCR1A = 0;
  TCNT1 = 0;
  TCCR1B = _BV(CS11);
  OCR1A = TICKS_PER_SECOND / RATE_HZ;
  TIFR1 = _BV(OCF1A);
  TIMSK1 = _BV(OCIE1A);
}

// Send what is ready, then sleep until the next interrupt.
static void serve(Link &link) {
  static uint16_t untilHello = 0;
  if (!untilHello && link.send(HELLO, greeting)) untilHello = RATE_HZ;
  while (untilHello && tail != head && link.send(SAMPLES, const_cast<Sample &>(queue[tail]))) {
    tail = (tail + 1) % QUEUE;
    untilHello--;
  }
  noInterrupts();
  if (tail == head) {
    sleep_enable();
    interrupts();  // The next instruction runs before any interrupt, so no wake-up is missed.
    sleep_cpu();
  }
  interrupts();
}

}  // namespace sampler
}  // namespace cardioloop

// A period that is no whole number of ticks is sometimes one tick longer, which makes the mean rate exact.
ISR(TIMER1_COMPA_vect) {
  using namespace cardioloop::sampler;
  static uint16_t owed = 0;
  channel = 0;
  convert();
  owed += TICKS_PER_SECOND % RATE_HZ;
  const bool longer = owed >= RATE_HZ;
  if (longer) owed -= RATE_HZ;
  OCR1A += TICKS_PER_SECOND / RATE_HZ + longer;
}

// A sample that finds the queue full is dropped but counted, so the host sees the loss.
ISR(ADC_vect) {
  using namespace cardioloop::sampler;
  static uint32_t counter = 0;
  queue[head].values[channel] = ADC;
  if (++channel < CHANNELS) return convert();
  queue[head].counter = counter++;
  const uint8_t next = (head + 1) % QUEUE;
  if (next != tail) head = next;
}
