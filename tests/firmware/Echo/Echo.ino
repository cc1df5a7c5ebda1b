// Sends every sound frame back, to test the shared library on its own.
#include <Cardioloop.h>

cardioloop::Link link(Serial);

void setup() { Serial.begin(250000); }

void loop() {
  if (Serial.available() && link.accept(Serial.read()))
    while (!link.send(link.type(), link.payload(), link.size())) continue;
}
