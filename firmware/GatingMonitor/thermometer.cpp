#include "thermometer.h"

#include <Arduino.h>

#include "monitor.h"

const uint8_t INPUT_CHANNEL = 3, READINGS = 32, EVERY_MS = 6;
const int16_t LOWEST_TENTHS = -200, HIGHEST_TENTHS = 800;

static int16_t tenths = NO_TEMPERATURE;

int16_t temperatureTenthsC() { return tenths; }

void thermometerStep() {
  static uint8_t startedMs, count;
  static uint16_t sum;
  static bool started;
  if (uint8_t(millis() - startedMs) < EVERY_MS) return;
  if (started) sum += ADC, count++;
  if (count == READINGS) {
    const float volts = (sum / float(READINGS) + 0.5) * 5 / 1024;
    const int16_t reading = lround((volts - 1.375) / 0.00225);
    tenths = reading >= LOWEST_TENTHS && reading <= HIGHEST_TENTHS ? reading : NO_TEMPERATURE;
    sum = count = 0;
  }
  ADMUX = _BV(REFS0) | INPUT_CHANNEL;
  ADCSRA |= _BV(ADSC);
  startedMs = millis();
  started = true;
}
