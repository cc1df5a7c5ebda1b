// The framed serial link that every cardioloop board speaks. docs/boards/protocol.md has the format.
#pragma once

#include <Arduino.h>

namespace cardioloop {

const uint8_t PROTOCOL_VERSION = 1;
const uint8_t SYNC_FIRST = 0xC7, SYNC_SECOND = 0x1A;
const uint8_t FRAME_OVERHEAD = 6;
const uint8_t LONGEST_COMMAND = 48;

enum Firmware : uint8_t { OLIMEX_SAMPLER = 1, LEONARDO_SAMPLER = 2, GATING_MONITOR = 3, STIMULATOR = 4 };

// Types 0x10 to 0x1F are the gating monitor's, and 0x20 to 0x2F the stimulator's.
enum FrameType : uint8_t { HELLO = 0x01, SAMPLES = 0x02 };

// Sent at reset and then every second, so that a host can join at any time without asking.
struct __attribute__((packed)) Hello {
  uint8_t protocol;
  Firmware firmware;
  uint8_t version;
  uint8_t channels;
  uint32_t rateMillihertz;
};

class Link {
 public:
  explicit Link(Stream &port) : port_(port) {}

  // Never waits. False, with nothing sent, if the port's buffer has no room for the whole frame.
  bool send(uint8_t type, const void *payload, uint8_t size);
  template <typename Payload>
  bool send(uint8_t type, const Payload &payload) {
    return send(type, &payload, sizeof payload);
  }

  // Take one received byte. True when it completes a sound frame, which stays readable until the next byte.
  bool accept(uint8_t byte);
  uint8_t type() const { return frame_[2]; }
  uint8_t size() const { return frame_[3]; }
  const uint8_t *payload() const { return frame_ + 4; }
  // False if the frame is not of this payload's size.
  template <typename Payload>
  bool read(Payload &into) const {
    if (size() != sizeof into) return false;
    memcpy(&into, payload(), sizeof into);
    return true;
  }

 private:
  void drop(uint8_t count);

  Stream &port_;
  uint8_t frame_[LONGEST_COMMAND + FRAME_OVERHEAD];
  uint8_t held_ = 0, done_ = 0;
};

}  // namespace cardioloop
