// The published generator's input: `<value> B`, 0 to 255, at 9600 baud.
#pragma once

#include <stdint.h>

class Legacy {
 public:
  static const int16_t NOTHING = -1;

  // The value that this byte completes.
  int16_t accept(uint8_t byte) {
    const bool digit = byte >= '0' && byte <= '9', blank = byte == ' ' || byte == '\r' || byte == '\n';
    zeros_ = byte ? 0 : zeros_ + 1;
    if (digit) {
      if (!inNumber_) value_ = spoilt_ ? TOO_BIG : 0;
      if (value_ < TOO_BIG) value_ = value_ * 10 + (byte - '0');
    }
    inNumber_ = digit;
    spoilt_ = !digit && !blank && byte != 'B';  // Such as the sign of -5, or the point of 1.5.
    if (digit || blank) return NOTHING;
    const int16_t value = byte == 'B' && value_ < TOO_BIG ? value_ : NOTHING;
    value_ = TOO_BIG;
    return value;
  }

  // One bit at 9600 baud outlasts a whole byte at 115200, so slow text is heard as nothing but zeros.
  bool soundsSlower() const { return zeros_ >= 8; }

  // After a change of rate the first value may have lost its first digits, so it is passed over.
  void rejoin() {
    value_ = TOO_BIG;
    inNumber_ = spoilt_ = true;
  }

 private:
  static const int16_t TOO_BIG = 256;
  int16_t value_ = TOO_BIG;
  uint8_t zeros_ = 0;
  bool inNumber_ = false, spoilt_ = false;
};
