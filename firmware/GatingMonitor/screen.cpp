#include "screen.h"

#include <Arduino.h>

#include "acquisition.h"
#include "ft800.h"
#include "menu.h"
#include "monitor.h"

using namespace ft800;

namespace {

const uint32_t BACKGROUND = 0x0B1016, PANEL = 0x151E28, GRID = 0x26333F, KEY = 0x2F4A66, PRESSED = 0x5B8FC7;
const uint32_t WHITE = 0xF2F5F7, GREY = 0x93A3B1, GREEN = 0x4BE38A, AMBER = 0xFFB53D, RED = 0xB3261E;
const uint16_t FRAME_MS = 80, TOUCH_MS = 20, LONGEST_YIELD_MS = 20, HOLD_TO_CALIBRATE_MS = 5000, MENU_CLOSES_MS = 30000;

// One point a pixel. The ring's spare points are the drawing's head start.
const uint16_t PLOT_LEFT = 16, PLOT_POINTS = 448, PLOT_TOP = 76, PLOT_BOTTOM = 226;
const uint8_t BASELINE = 148, SWING = 60, GATE_TOP = 213, GATE_BOTTOM = 222;
const uint8_t POINTS_A_STEP = 28, SEARCHED_A_STEP = 56, MOST_MARKS = 120;
static_assert(PLOT_POINTS + TRACE_HZ / 4 <= TRACE_POINTS, "The drawing needs a head start of a quarter of a second");
const uint16_t RANGES_UV[] = {250, 500, 1000, 2000, 4000, 8000, 16000, 32000};

const uint8_t TAG_MENU = 1, TAG_FIRST_ITEM = 2;  // Then two for each item: down and up.

enum Part : uint8_t { IDLE, RATE, TEMPERATURE, PLOT, TRACE, GATES, BEATS, SCALE, MENU_HEAD, MENU_CELLS, STATUS, FINISH };
Part part;
uint16_t done;  // The points or the cells of this part that are drawn.
uint16_t frameMs, touchMs, pressMs;

uint16_t firstPoint, peakUv;
uint8_t range = 2, marks, pointMarks[PLOT_POINTS];
bool inGate, menuOpen, wasDown, wantsCalibration;
uint8_t pressedTag;

void next(Part following) {
  part = following;
  done = 0;
}

void rectangle(uint32_t rgb, uint16_t left, uint16_t top, uint16_t right, uint16_t bottom) {
  colour(rgb);
  shape(RECTANGLES, 48);
  vertex(left + 3, top + 3);
  vertex(right - 3, bottom - 3);
}

void key(uint8_t tag, int16_t x, int16_t y, uint8_t width, const char *label) {
  colour(WHITE);
  button_P(tag, x, y, width, 38, tag == pressedTag ? PRESSED : KEY, label);
}

void writeRate(char *into) {
  const uint16_t tenths = heartRateTenthsBpm();
  sprintf_P(into, tenths ? PSTR("%u") : PSTR("---"), (tenths + 5) / 10);
}

void drawRate() {
  char words[8];
  writeRate(words);
  colour(GREEN);
  text(14, 46, LARGEST, LEFT, words);
  colour(GREY);
  text_P(16, 14, SMALL, LEFT, PSTR("Heart rate, bpm"));
  text_P(168, 14, SMALL, LEFT, PSTR("Temperature, C"));
  text_P(320, 14, SMALL, LEFT, settings().species == SPECIES_AUTO ? PSTR("Species, auto") : PSTR("Species"));
  next(TEMPERATURE);
}

void drawTemperature() {
  char words[8];
  const int16_t tenths = temperatureTenthsC();
  if (tenths == NO_TEMPERATURE) strcpy_P(words, PSTR("---"));
  else sprintf_P(words, tenths < 0 ? PSTR("-%d.%d") : PSTR("%d.%d"), abs(tenths) / 10, abs(tenths) % 10);
  colour(WHITE);
  text(166, 46, LARGEST, LEFT, words);
  text_P(318, 46, LARGEST, LEFT, species() == SPECIES_AUTO ? PSTR("---") : speciesName(species()));
  next(PLOT);
}

// The range grows as soon as a peak was cut, and shrinks only with room to spare, so that it does not flicker.
void chooseRange() {
  while (range < sizeof RANGES_UV / sizeof *RANGES_UV - 1 && peakUv > RANGES_UV[range]) range++;
  if (range && peakUv < RANGES_UV[range] / 3 && (marks || !heartRateTenthsBpm())) range--;
}

void drawPlot() {
  rectangle(PANEL, 8, PLOT_TOP, 472, PLOT_BOTTOM);
  colour(GRID);
  shape(LINES, 8);
  for (int16_t x = PLOT_LEFT + PLOT_POINTS - 1; x >= (int16_t)PLOT_LEFT; x -= TRACE_HZ / 5) {
    vertex(x, BASELINE - SWING);
    vertex(x, BASELINE + SWING);
  }
  for (uint8_t y = BASELINE - SWING; y <= BASELINE + SWING; y += SWING / 2) {
    vertex(PLOT_LEFT, y);
    vertex(PLOT_LEFT + PLOT_POINTS - 1, y);
  }
  chooseRange();
  colour(GREEN);
  shape(LINE_STRIP, 14);
  firstPoint = traceCount() - PLOT_POINTS;
  peakUv = marks = 0;
  next(TRACE);
}

uint16_t endOfStep(uint8_t points) { return min(done + points, PLOT_POINTS); }

// The ring is read once, oldest first, so that a slow frame stays ahead of the points that overwrite it.
void drawTrace() {
  const int16_t limit = RANGES_UV[range], scale = (SWING * 65536L / 250) >> range;
  for (const uint16_t end = endOfStep(POINTS_A_STEP); done < end; done++) {
    const TracePoint point = tracePoint(firstPoint + done);
    const uint16_t size = point.microvolts < 0 ? -(uint16_t)point.microvolts : point.microvolts;
    if (size > peakUv) peakUv = size;
    pointMarks[done] = point.marks;
    vertex(PLOT_LEFT + done, BASELINE - (((int32_t)constrain(point.microvolts, -limit, limit) * scale + 32768) >> 16));
  }
  if (done < PLOT_POINTS) return;
  colour(AMBER);
  shape(RECTANGLES, 16);
  next(GATES);
}

void drawGates() {
  for (const uint16_t end = endOfStep(SEARCHED_A_STEP); done < end; done++) {
    const bool gate = pointMarks[done] & MARK_GATE && marks < MOST_MARKS;
    if (gate == inGate) continue;
    vertex(PLOT_LEFT + done - inGate, inGate ? GATE_BOTTOM : GATE_TOP);
    marks += inGate;
    inGate = gate;
  }
  if (done < PLOT_POINTS) return;
  if (inGate) vertex(PLOT_LEFT + PLOT_POINTS - 1, GATE_BOTTOM);
  inGate = false;
  marks = 0;
  colour(WHITE);
  shape(POINTS, 36);
  next(BEATS);
}

void drawBeats() {
  for (const uint16_t end = endOfStep(SEARCHED_A_STEP); done < end; done++) {
    if (!(pointMarks[done] & MARK_BEAT) || marks == MOST_MARKS) continue;
    vertex(PLOT_LEFT + done, PLOT_TOP + 6);
    marks++;
  }
  if (done == PLOT_POINTS) next(SCALE);
}

// What is wrong, in flash, or null.
const char *warning() {
  switch (fault()) {
    case FAULT_NONE: break;
    case FAULT_STARTING: return PSTR("Starting the ADS1298");
    case FAULT_WRONG_CHIP: return PSTR("No ADS1298 found: check its wiring");
    case FAULT_NO_SAMPLES: return PSTR("No samples from the ADS1298");
    default: return PSTR("The ADS1298 lost its settings");
  }
  if (settings().testSignal) return PSTR("Test signal, not an ECG");
  return leadOff() ? PSTR("Lead off: check the electrodes") : nullptr;
}

void drawWarning(uint16_t top) {
  rectangle(RED, 8, top, 380, top + 38);
  colour(WHITE);
  text_P(18, top + 19, MEDIUM, LEFT, warning());
}

void drawScale() {
  char words[56];
  const uint16_t gridUv = RANGES_UV[range] / 2;
  const bool whole = gridUv >= 1000;
  sprintf_P(words, PSTR("Grid 200 ms, %u %cV%S"), whole ? gridUv / 1000 : gridUv, whole ? 'm' : 'u',
            isCalibrated() ? PSTR("") : PSTR(".  Tap to calibrate touch"));
  colour(GREY);
  if (!warning()) text(16, 260, SMALL, LEFT, words);
  key(TAG_MENU, 388, 230, 84, PSTR("Menu"));
  next(STATUS);
}

void drawStatus() {
  next(FINISH);
  if (warning()) return drawWarning(230);
  const Settings &now = settings();
  char words[3 * MENU_VALUE_BYTES + 8], value[MENU_VALUE_BYTES];
  if (now.mode == GATE_OFF) strcpy_P(words, PSTR("Gate off"));
  else if (now.mode == GATE_HOST) strcpy_P(words, PSTR("Gated by the computer"));
  else {
    menuValue(MENU_WIDTH, value);
    char *end = words + sprintf_P(words, PSTR("Gate %s at "), value);
    if (now.mode == GATE_R_WAVE) strcpy_P(end, PSTR("R wave"));
    else if (now.fractionPermille) menuValue(MENU_PHASE, end);
    else menuValue(MENU_DELAY, strcpy_P(end, PSTR("R + ")) + 4);
    if (now.every > 1) sprintf_P(strchr(end, 0), PSTR(", 1 in %u"), now.every);
  }
  colour(AMBER);
  text(16, 241, MEDIUM, LEFT, words);
}

// Done is where Menu was, so that a second tap changes nothing.
void drawMenuHead() {
  if (warning()) drawWarning(230);
  else {
    char words[12];
    writeRate(words);
    colour(GREEN);
    text(16, 249, LARGE, LEFT, strcat_P(words, PSTR(" bpm")));
  }
  key(TAG_MENU, 388, 230, 84, PSTR("Done"));
  next(MENU_CELLS);
}

void drawMenuCell() {
  const MenuItem item = (MenuItem)done;
  const uint16_t x = item < MENU_ITEMS / 2 ? 8 : 246, y = 6 + 44 * (item % (MENU_ITEMS / 2));
  const bool idle = (item == MENU_PHASE || item == MENU_DELAY) && settings().mode != GATE_PROSPECTIVE;
  char value[MENU_VALUE_BYTES];
  menuValue(item, value);
  rectangle(PANEL, x, y, x + 226, y + 38);
  key(TAG_FIRST_ITEM + 2 * item, x, y, 48, PSTR("-"));
  key(TAG_FIRST_ITEM + 2 * item + 1, x + 178, y, 48, PSTR("+"));
  colour(GREY);
  text_P(x + 113, y + 9, SMALL, CENTRE, menuName(item));
  if (!idle) colour(WHITE);
  text(x + 113, y + 27, MEDIUM, CENTRE, value);
  if (++done == MENU_ITEMS) next(FINISH);
}

// A contact acts once, on the first key under it. Calibration needs no key, since the keys may be out of reach.
void readTouch(uint16_t nowMs) {
  const Touch now = touch();
  const bool held = (uint16_t)(nowMs - pressMs) > HOLD_TO_CALIBRATE_MS;
  if (now.down && !wasDown) pressMs = nowMs;
  if (!now.down && wasDown) wantsCalibration = held || !isCalibrated();
  wasDown = now.down;
  if (!now.down) {
    pressedTag = 0;
    if ((uint16_t)(nowMs - pressMs) > MENU_CLOSES_MS) menuOpen = false;
  }
  if (!now.tag || pressedTag || !isCalibrated()) return;
  pressedTag = now.tag;
  const uint8_t choice = now.tag - TAG_FIRST_ITEM;
  if (now.tag == TAG_MENU) menuOpen = !menuOpen;
  else if (menuOpen && choice < 2 * MENU_ITEMS) menuChange((MenuItem)(choice / 2), choice & 1);
}

void startFrame(uint16_t nowMs) {
  frameMs = nowMs;
  beginFrame(BACKGROUND);
  if (!wantsCalibration) return next(menuOpen ? MENU_HEAD : RATE);
  text_P(240, 110, LARGE, CENTRE, PSTR("Tap each dot"));
  calibrate();
}

void work() {
  const Status status = step();
  if (status == STARTING) {
    next(IDLE);
    inGate = wasDown = wantsCalibration = false;
  }
  if (status != READY) return;
  const uint16_t nowMs = millis();
  if ((uint16_t)(nowMs - touchMs) >= TOUCH_MS) readTouch(touchMs = nowMs);
  switch (part) {
    case IDLE:
      if ((uint16_t)(nowMs - frameMs) >= FRAME_MS) startFrame(nowMs);
      break;
    case RATE: return drawRate();
    case TEMPERATURE: return drawTemperature();
    case PLOT: return drawPlot();
    case TRACE: return drawTrace();
    case GATES: return drawGates();
    case BEATS: return drawBeats();
    case SCALE: return drawScale();
    case STATUS: return drawStatus();
    case MENU_HEAD: return drawMenuHead();
    case MENU_CELLS: return drawMenuCell();
    case FINISH: endFrame(); return next(IDLE);
  }
}

}  // namespace

void screenBegin() { begin(); }

// Samples that wait to be sent go first, but never for so long that the picture would freeze.
void screenStep() {
  static uint16_t workedMs;
  if (!acquisition::samples.empty() && (uint16_t)(millis() - workedMs) < LONGEST_YIELD_MS) return;
  work();
  workedMs = millis();
}
