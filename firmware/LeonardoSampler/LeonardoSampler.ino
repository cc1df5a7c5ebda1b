// A Leonardo that sends one way, from pin 1 through an optocoupler. See docs/boards/leonardo.md.

#ifndef CHANNELS
#define CHANNELS 1
#endif
#ifndef RATE_HZ
#define RATE_HZ 330
#endif
#ifndef BAUD
#define BAUD 57600
#endif

#include <Cardioloop.h>
#include <CardioloopSampler.h>

static_assert(BAUD == 9600 || BAUD == 19200 || BAUD == 38400 || BAUD == 57600 || BAUD == 115200 || BAUD == 250000,
              "BAUD must be 9600, 19200, 38400, 57600, 115200 or 250000");

cardioloop::Link link(Serial1);

void setup() {
  Serial1.begin(BAUD);
  cardioloop::sampler::begin(cardioloop::LEONARDO_SAMPLER, DEFAULT, 5000);
}

void loop() { cardioloop::sampler::serve(link); }
