// One to six Olimex SHIELD-EKG-EMG boards on a Mega or an Uno. See docs/boards/olimex.md.

#ifndef CHANNELS
#define CHANNELS 1
#endif
#ifndef RATE_HZ
#define RATE_HZ 1000
#endif
// 1 if a shield puts its 3.0 V on AREF (jumper REF_E closed). 0 measures against the 5 V supply.
#ifndef SHIELD_REFERENCE
#define SHIELD_REFERENCE 1
#endif
#define BAUD 250000

#include <Cardioloop.h>
#include <CardioloopSampler.h>

static_assert(SHIELD_REFERENCE == 0 || SHIELD_REFERENCE == 1, "SHIELD_REFERENCE must be 0 or 1");

cardioloop::Link link(Serial);

void setup() {
  Serial.begin(BAUD);
  cardioloop::sampler::begin(cardioloop::OLIMEX_SAMPLER, SHIELD_REFERENCE ? EXTERNAL : DEFAULT,
                             SHIELD_REFERENCE ? 3000 : 5000);
}

void loop() { cardioloop::sampler::serve(link); }
