// The pins. Timer 1 is the board's clock and times every edge. Timer 2 makes both PWM levels.
#pragma once

#include <Arduino.h>

namespace outputs {

const uint8_t POLARITY_PIN = _BV(PB0), PULSE_PIN = _BV(PB1), GATE_PIN = _BV(PB2);  // Pins 8, 9 and 10.
const int32_t NOTICE_US = 300;  // An edge is scheduled at least this far ahead,
const int32_t HORIZON_US = 1500;  // and a pulse once it is this near. The loop runs at least every 500 µs.

void begin();
uint32_t nowUs();
inline bool before(uint32_t aUs, uint32_t bUs) { return int32_t(aUs - bUs) < 0; }
inline uint32_t later(uint32_t aUs, uint32_t bUs) { return before(aUs, bUs) ? bUs : aUs; }

// At most 100 ms ahead.
void schedule(uint32_t atUs, uint8_t pins, bool high);
// Set these pins now, and forget their edges. Returns the time at which it did.
uint32_t force(uint8_t pins, bool high);

// In 256ths of the time.
void setAmplitude(uint16_t duty);  // Pin 3.
void setWave(uint8_t duty);        // Pin 11.

}  // namespace outputs
