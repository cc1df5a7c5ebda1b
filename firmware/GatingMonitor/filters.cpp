#include "filters.h"

#include <Arduino.h>

const float HIGH_PASS_HZ = 0.5, NOTCH_WIDTH_HZ = 3, RANGE_MICROVOLTS = 30000;
const float POLE = 1 - PI * NOTCH_WIDTH_HZ / SAMPLE_HZ;

void Filters::configure(const Settings &settings) {
  microvoltsPerCount_ = 2.4e6 / 8388607 / settings.gain;
  notched_ = settings.notchHz;
  twoCosine_ = 2 * cos(TWO_PI * settings.notchHz / SAMPLE_HZ);
  // Two equal poles, each 1.5 dB down at the corner.
  const float reach = 2.414 * (1 - cos(TWO_PI * settings.lowPassHz / SAMPLE_HZ));
  smoothing_ = 256 * (sqrt(reach * (reach + 2)) - reach);
}

int16_t Filters::clean(int32_t counts) {
  float value = counts * microvoltsPerCount_;
  if (fresh_) {
    baseline_ = value;
    notch_[0] = notch_[1] = 0;
    fresh_ = false;
  }
  value -= baseline_;
  baseline_ += value * float(TWO_PI * HIGH_PASS_HZ / SAMPLE_HZ);
  if (notched_) {
    const float turned = twoCosine_ * notch_[0], inner = value + POLE * (turned - POLE * notch_[1]);
    value = inner - turned + notch_[1];
    notch_[1] = notch_[0];
    notch_[0] = inner;
  }
  if (fabs(value) <= RANGE_MICROVOLTS) return value;
  // No ECG is this large: an electrode has moved. The baseline would take seconds to follow.
  restart();
  return 0;
}

int16_t Filters::smooth(int16_t microvolts) {
  if (!smoothing_) return microvolts;
  for (int32_t &state : smooth_) {
    state += (int32_t(microvolts) - (state >> 8)) * smoothing_;
    microvolts = state >> 8;
  }
  return microvolts;
}
