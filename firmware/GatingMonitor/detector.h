// Finds R waves as they happen, on one chosen flank of the QRS, and recognises the species.
#pragma once

#include "monitor.h"

class Detector {
 public:
  // Forget the heart and learn it again. SPECIES_AUTO recognises the species too.
  void restart(Species named);
  // True at a beat. Never while it is learning.
  bool push(int16_t microvolts);
  bool learning() const { return learning_; }
  Species species() const { return species_; }

 private:
  struct Flank {
    int32_t peak, height;  // The steepest slope of this beat, and of a usual one.
    uint16_t age;          // Samples since the peak.
  };

  void learn(Species species);
  int32_t slopeOf(int16_t microvolts);
  int32_t threshold() const;
  void beatEnded();
  void chooseFlank();
  void finishLearning();
  Species recognised() const;

  static const uint8_t HISTORY = 32;
  Species named_, species_;
  bool learning_;
  int16_t history_[HISTORY];
  uint8_t at_, span_;
  int32_t slope_, previous_, noise16_;
  Flank flanks_[2];  // Rising, falling.
  uint8_t flank_, intervals_;
  int16_t order16_;  // The usual samples from the rising flank to the falling one, times 16.
  uint16_t refractory_, qrs_, qt_, patience_;
  uint16_t since_, learnt_, rr_;
};
