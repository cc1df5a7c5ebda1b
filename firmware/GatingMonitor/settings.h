// What the user can set, from the screen or from a computer. It is kept in EEPROM.
#pragma once

#include <stdint.h>

enum GateMode : uint8_t { GATE_OFF, GATE_R_WAVE, GATE_PROSPECTIVE, GATE_HOST };
enum Polarity : uint8_t { ACTIVE_HIGH, ACTIVE_LOW };
enum Species : uint8_t { SPECIES_AUTO, MOUSE, RAT, RABBIT, DOG, HUMAN };

// 28 bytes, "<IIHH13B3x". The values here are those of a new board.
struct __attribute__((packed)) Settings {
  uint32_t widthUs = 10000;         // 50 to 1,000,000.
  uint32_t delayUs = 0;             // Prospective, when fractionPermille is 0. Up to 5,000,000.
  uint16_t fractionPermille = 700;  // Prospective: of the predicted RR, below 1000. 0 uses delayUs.
  uint16_t holdOffMs = 0;           // The least time between the starts of two pulses. Up to 60,000.
  GateMode mode = GATE_R_WAVE;      // GATE_HOST plays only the computer's pulses, and is never saved.
  uint8_t every = 1;                // Pulse on every nth beat, 1 or more.
  uint8_t rejectPercent = 0;        // Skip a beat whose RR is further than this from the predicted. 0 is off; up to 100.
  Polarity polarity = ACTIVE_HIGH;
  Species species = SPECIES_AUTO;
  uint8_t notchHz = 0;       // 0 (off), 50 or 60.
  uint8_t lowPassHz = 0;     // Of the trace: 0 (off), 40, 100 or 150.
  uint8_t gain = 12;         // 1, 2, 3, 4, 6, 8 or 12.
  uint8_t channels = 3;      // Inputs 1 to this are powered and sent. Up to 8.
  uint8_t leadPlus = 2;      // The lead is this channel, 1 to `channels`,
  uint8_t leadMinus = 3;     // minus this other one. 0 is none.
  uint8_t testSignal = 0;    // 1 puts the chip's 1 mV square wave on every channel, and stops gating on R waves.
  uint8_t leadOff = 1;       // 1 senses loose electrodes.
  uint8_t reserved[3] = {};  // Zero.
};

bool isValid(const Settings &settings);
