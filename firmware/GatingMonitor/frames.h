// The monitor's frames, at 500000 baud. docs/boards/gating-monitor.md describes them.
#pragma once

#include "monitor.h"

enum MonitorFrame : uint8_t {
  FRAME_SAMPLE = 0x10,
  FRAME_STATUS = 0x11,
  FRAME_GATE = 0x12,
  FRAME_SETTINGS = 0x13,  // The Settings in force: each second, at each change, and in answer to FRAME_SET.
  FRAME_SET = 0x18,       // From the host: Settings. Ones that are out of range change nothing.
  FRAME_PULSE = 0x19,     // From the host: PulseOrder.
  FRAME_CANCEL = 0x1A,    // From the host, empty: forget the pulses that have not begun.
};

enum SampleFlag : uint8_t { SCANNER_HIGH = 1, GATE_ACTIVE = 2, R_WAVE = 4 };

// "<IBBBB", then 3 bytes for each of Settings::channels. Sample numbers start from 0 at reset, and skip lost samples.
struct __attribute__((packed)) SampleFrame {
  uint32_t sample;
  uint8_t offPlus, offMinus;  // Bit n-1: the positive or the negative electrode of channel n is loose.
  uint8_t flags;              // SampleFlag. SCANNER_HIGH is the level of the scanner's trigger input.
  uint8_t gain;               // One count is 2.4 V / (gain * (2^23 - 1)).
  uint8_t values[8][3];       // Two's complement, little-endian, unfiltered.
};

// "<hHBBBBBB" and "IIHHH". Four times a second, with or without samples.
struct __attribute__((packed)) StatusFrame {
  int16_t temperatureTenthsC;   // -32768 without a probe.
  uint16_t heartRateTenthsBpm;  // 0 when there is none.
  uint8_t gain;
  Species species;
  uint8_t chipId;
  Fault fault;
  uint8_t leadOff;
  uint8_t watchdogResets;  // Since the power came on.
  Counters counters;
};

enum GateOutcome : uint8_t { GATE_PLAYED, GATE_LATE, GATE_BUSY, GATE_CANCELLED, GATE_REFUSED };

// "<IHIIHB". One for each pulse, as it begins, and one for each order of the host's that was not played.
struct __attribute__((packed)) GateFrame {
  uint32_t sample;  // It began offsetUs after this sample.
  uint16_t offsetUs;
  uint32_t widthUs;
  uint32_t triggerSample;  // Where the board saw the R wave. For the host's pulse, the sample that it asked for.
  uint16_t order;          // The host's number. 0 for the board's own pulses.
  GateOutcome outcome;
};

// "<IHIIH". Refused unless the mode is GATE_HOST. Up to 8 may wait; send them in the order of their times.
struct __attribute__((packed)) PulseOrder {
  uint32_t sample;  // Begin offsetUs after this sample, or at once if that is past,
  uint16_t offsetUs;
  uint32_t latestSample;  // but not once a later sample than this has been taken.
  uint32_t widthUs;
  uint16_t order;  // Not 0.
};
