// Plays gate pulses. They need no lease, since each is ordered by itself.
#pragma once

#include "Frames.h"
#include "Outputs.h"
#include "Queue.h"
#include "Settings.h"

class Gater {
 public:
  // Forget the pulses to come. One that has begun keeps its width, unless the polarity changes.
  void begin(bool activeLow) {
    waiting_.clear();
    if (activeLow == activeLow_) return;
    outputs::force(outputs::GATE_PIN, activeLow_ = activeLow);
    state_ = IDLE;
  }

  void add(const Gate &gate) {
    if (gate.widthUs < MIN_WIDTH_US || gate.widthUs > MAX_GATE_US || !waiting_.push(gate)) drop(gate);
  }

  void poll() {
    using namespace outputs;
    const uint32_t now = nowUs(), endUs = playing_.atUs + playing_.widthUs;
    if (state_ == STARTING && !before(now, playing_.atUs)) {
      reports.push(playing_);
      state_ = isShort() ? ENDING : ON;
    }
    if (state_ == ON && before(endUs, now + END_HORIZON_US)) {
      schedule(endUs, GATE_PIN, activeLow_);
      state_ = ENDING;
    }
    if (state_ == ENDING && !before(now, endUs)) state_ = IDLE;
    if (state_ != IDLE || !waiting_.size() || before(now + HORIZON_US, waiting_.front().atUs)) return;

    const Gate &gate = waiting_.front();
    const uint32_t atUs = later(gate.atUs, nowUs() + NOTICE_US);
    if (before(gate.latestUs, atUs)) drop(gate);
    else play({atUs, gate.triggerUs, gate.widthUs});
    waiting_.pop();
  }

  Queue<Gated, 4> reports;

 private:
  enum State : uint8_t { IDLE, STARTING, ON, ENDING };
  static const uint32_t END_HORIZON_US = 50000;

  void drop(const Gate &gate) { reports.push({gate.atUs, gate.triggerUs, 0}); }

  void play(const Gated &pulse) {
    playing_ = pulse;
    outputs::schedule(pulse.atUs, outputs::GATE_PIN, !activeLow_);
    if (isShort()) outputs::schedule(pulse.atUs + pulse.widthUs, outputs::GATE_PIN, activeLow_);
    state_ = STARTING;
  }

  // The end of a long pulse is further off than an edge can be scheduled, so it is left until it is near.
  bool isShort() const { return playing_.widthUs <= END_HORIZON_US; }

  Queue<Gate, 8> waiting_;
  Gated playing_;
  State state_ = IDLE;
  bool activeLow_ = false;
};
