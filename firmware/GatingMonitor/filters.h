// From the converter's counts to microvolts, without the baseline and the mains.
#pragma once

#include "monitor.h"

class Filters {
 public:
  void configure(const Settings &settings);
  // Start again from the next sample, with no step.
  void restart() { fresh_ = true; }
  int16_t clean(int32_t counts);
  // For the trace only. The detector has its own band, and would be delayed by this one.
  int16_t smooth(int16_t microvolts);

 private:
  float microvoltsPerCount_, baseline_;
  float twoCosine_, notch_[2];
  uint8_t smoothing_;
  int32_t smooth_[2];
  bool fresh_, notched_;
};
