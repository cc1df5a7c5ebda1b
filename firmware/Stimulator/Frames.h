// The stimulator's frames. cardioloop/devices/serial_output/frames.py is the other end. Times are the board's, in µs.
#pragma once

#include <stdint.h>

enum StimulatorFrame : uint8_t {
  STOP = 0x20,
  ARM = 0x21,
  RENEW = 0x22,
  CLEAR = 0x23,
  TRAIN = 0x24,
  GATING = 0x25,
  GATE = 0x26,
  WAVE = 0x27,
  STATUS = 0x28,
  LIMITS = 0x29,
  PLAYED = 0x2A,
  GATED = 0x2B,
};

enum Lease : uint8_t { STOPPED, LIVE, EXPIRED, ORDER_LOST, PAST_LIMIT, QUEUE_FULL };

#pragma pack(push, 1)
// Every order begins with its number, so that the loss of one shows.
template <typename Body>
struct Order {
  uint8_t number;
  Body body;
};

struct Arm {
  uint32_t untilUs, shortestUs;
};

struct Pulse {
  int16_t amplitudeUa;
  uint16_t widthUs, gapUs;
  uint8_t biphasic;
};

struct Train {
  uint32_t startUs, periodUs, count, graceUs;
  Pulse pulse;
};

struct Gate {
  uint32_t triggerUs, atUs, latestUs, widthUs;
};

struct Status {
  uint32_t nowUs;
  uint8_t lastOrder;
  Lease lease;
  uint8_t trainRoom;
  uint16_t waveHeld;
};

struct Limits {
  uint16_t fullScaleUa, maxAmplitudeUa, minWidthUs, maxWidthUs, maxGapUs;
  uint32_t maxChargeNc, minIntervalUs;
};

struct Played {
  uint32_t atUs;
  Pulse pulse;
};

// A width of 0 says that the pulse was dropped.
struct Gated {
  uint32_t atUs, triggerUs, widthUs;
};
#pragma pack(pop)
