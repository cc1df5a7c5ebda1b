// The ADS1298: CS on pin 21, RESET on 20, DRDY on 3. Call these only while the bus is held.
#pragma once

#include "frames.h"

namespace ads1298 {

void begin();
// Takes the chip through its power-up without waiting, and again whenever it stops answering.
void step(const Settings &settings);
void reconfigure(const Settings &settings);
// Fills in all but the number and the flags. False if the frame is out of step, or the chip is not running.
bool read(SampleFrame &frame, uint8_t channels);
Fault fault();
uint8_t id();

}  // namespace ads1298
