// The waveform generator. It has a pin of its own, and knows nothing of the stimulus outputs.
#pragma once

#include <util/atomic.h>

#include "Outputs.h"
#include "Queue.h"

class Generator {
 public:
  static const uint16_t RATE_HZ = 2000;

  void add(const uint8_t *levels, uint8_t count) {
    while (count--) ATOMIC_BLOCK(ATOMIC_RESTORESTATE) levels_.push(*levels++);
  }

  // Hold this level.
  void set(uint8_t level) {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      levels_.clear();
      streaming_ = false;
    }
    outputs::setWave(level);
  }

  uint16_t held() const {
    uint16_t count;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) count = levels_.size();
    return count;
  }

  // From the timer's interrupt. A stream that runs dry ends low.
  void tick() {
    if (levels_.size()) {
      outputs::setWave(levels_.front());
      levels_.pop();
      streaming_ = true;
    } else if (streaming_) {
      set(0);
    }
  }

 private:
  Queue<uint8_t, 512> levels_;
  bool streaming_ = false;
};
