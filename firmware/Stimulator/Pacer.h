// Plays trains while their lease lasts, within the board's limits.
#pragma once

#include "Frames.h"
#include "Queue.h"

class Pacer {
 public:
  void arm(const Arm &order);
  void renew(uint32_t untilUs);
  void add(const Train &train);
  // Forget the trains. A pulse that is scheduled is finished, so that its charge balances.
  void clear() { trains_.clear(); }
  // End the lease at once, even in the middle of a pulse.
  void stop(Lease why);
  void poll();

  Lease lease() const { return lease_; }
  uint8_t room() const { return trains_.room(); }
  Queue<Played, 4> reports;

 private:
  void expire(uint32_t nowUs);
  void noteStart(uint32_t nowUs);
  void setDuty(uint16_t duty);
  void play(const Pulse &pulse, uint32_t atUs);

  Queue<Train, 8> trains_;
  Lease lease_ = STOPPED;
  Played next_;
  uint32_t untilUs_, shortestUs_, lastUs_, endUs_, settledUs_;
  uint16_t duty_ = 0;
  int16_t askedUa_ = 0;
  bool playing_ = false, reported_ = true, recent_ = false, settling_ = false;
};
