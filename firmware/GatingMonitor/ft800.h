// The FT800 of a Gameduino 2. Nothing here waits: commands are queued, and step() sends them in short bursts.
#pragma once

#include <stdint.h>

namespace ft800 {

enum Status : uint8_t { STARTING, BUSY, READY };
enum Shape : uint8_t { POINTS = 2, LINES = 3, LINE_STRIP = 4, RECTANGLES = 9 };
enum Align : uint16_t { LEFT = 0, CENTRE = 512, RIGHT = 2048 };
// The ROM's fonts, 16, 20, 25 and 49 pixels high. They hold ASCII only.
enum Font : uint8_t { SMALL = 26, MEDIUM = 27, LARGE = 28, LARGEST = 31 };

struct Touch {
  bool down;
  uint8_t tag;  // Of what is under the finger. 0 for nothing.
};

void begin();
// When READY, up to 252 bytes of commands may be queued. After STARTING, a frame that was half drawn is gone.
Status step();

// Use the rest only when READY.
Touch touch();
bool isCalibrated();
// Ends the frame by asking for three taps. The result is kept in EEPROM.
void calibrate();

void beginFrame(uint32_t backgroundRgb);
void endFrame();
void colour(uint32_t rgb);
// The radius is half a line's width, a point's radius or that of a rectangle's corners, in sixteenths of a pixel.
void shape(Shape kind, uint8_t radius);
void vertex(uint16_t x, uint16_t y);
// `y` is the middle of the line. Strings are in RAM, or in flash for the _P form.
void text(int16_t x, int16_t y, Font font, Align align, const char *string);
void text_P(int16_t x, int16_t y, Font font, Align align, const char *string);
void button_P(uint8_t tag, int16_t x, int16_t y, uint8_t width, uint8_t height, uint32_t rgb, const char *label);

}  // namespace ft800
