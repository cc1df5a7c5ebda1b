#include "menu.h"

#include <avr/pgmspace.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include "monitor.h"

namespace {

const uint32_t WIDTHS_US[] PROGMEM = {50, 100, 200, 500, 1000, 2000, 5000, 10000, 20000, 50000, 100000, 200000, 500000, 1000000};
const uint32_t NOTCHES_HZ[] PROGMEM = {0, 50, 60};
const uint32_t LOW_PASSES_HZ[] PROGMEM = {0, 40, 100, 150};
const uint32_t GAINS[] PROGMEM = {1, 2, 3, 4, 6, 8, 12};

const char NAMES[MENU_ITEMS][12] PROGMEM = {"Gate",    "Width", "Phase",    "Delay", "Polarity",
                                            "Species", "Notch", "Low-pass", "Gain",  "Test signal"};
const char MODES[][12] PROGMEM = {"Off", "R wave", "Prospective", "Computer"};
const char SPECIES[][7] PROGMEM = {"Auto", "Mouse", "Rat", "Rabbit", "Dog", "Human"};

// A computer may have set a value between two choices.
template <size_t COUNT>
uint32_t nextChoice(const uint32_t (&choices)[COUNT], uint32_t value, bool up) {
  for (size_t i = 0; i < COUNT; i++) {
    const uint32_t choice = pgm_read_dword(&choices[up ? i : COUNT - 1 - i]);
    if (up ? choice > value : choice < value) return choice;
  }
  return value;
}

uint32_t nextMultiple(uint32_t step, uint32_t value, bool up, uint32_t least, uint32_t most) {
  if (up ? value >= most : value <= least) return value;
  return (up ? value / step + 1 : (value - 1) / step) * step;
}

uint32_t nextDelayUs(uint32_t us, bool up) {
  const uint32_t from = up ? us : us - 1;
  return nextMultiple(from < 100000 ? 5000 : from < 1000000 ? 50000 : 500000, us, up, 0, 5000000);
}

void writeMilliseconds(uint32_t us, char *into) {
  char *end = into + sprintf_P(into, PSTR("%lu.%03u"), us / 1000, (unsigned)(us % 1000));
  while (end[-1] == '0') end--;
  strcpy_P(end[-1] == '.' ? end - 1 : end, PSTR(" ms"));
}

void writeHertz(uint8_t hz, char *into) { sprintf_P(into, hz ? PSTR("%u Hz") : PSTR("Off"), hz); }

}  // namespace

const char *menuName(MenuItem item) { return NAMES[item]; }

const char *speciesName(Species species) { return SPECIES[species]; }

void menuValue(MenuItem item, char *into) {
  const Settings &now = settings();
  const uint16_t permille = now.fractionPermille;
  strcpy_P(into, PSTR("Not used"));
  switch (item) {
    case MENU_MODE: strcpy_P(into, MODES[now.mode]); break;
    case MENU_WIDTH: writeMilliseconds(now.widthUs, into); break;
    case MENU_PHASE:
      if (permille) sprintf_P(into, permille % 10 ? PSTR("%u.%u%% RR") : PSTR("%u%% RR"), permille / 10, permille % 10);
      break;
    case MENU_DELAY:
      if (!permille) writeMilliseconds(now.delayUs, into);
      break;
    case MENU_POLARITY: strcpy_P(into, now.polarity == ACTIVE_HIGH ? PSTR("Active high") : PSTR("Active low")); break;
    case MENU_SPECIES: strcpy_P(into, speciesName(now.species)); break;
    case MENU_NOTCH: writeHertz(now.notchHz, into); break;
    case MENU_LOW_PASS: writeHertz(now.lowPassHz, into); break;
    case MENU_GAIN: sprintf_P(into, PSTR("%u"), now.gain); break;
    default: strcpy_P(into, now.testSignal ? PSTR("On") : PSTR("Off"));
  }
}

void menuChange(MenuItem item, bool up) {
  Settings wanted = settings();
  switch (item) {
    case MENU_MODE: wanted.mode = (GateMode)nextMultiple(1, wanted.mode, up, GATE_OFF, GATE_PROSPECTIVE); break;
    case MENU_WIDTH: wanted.widthUs = nextChoice(WIDTHS_US, wanted.widthUs, up); break;
    // Phase and delay exclude each other. The first touch on the unused one takes it into use.
    case MENU_PHASE:
      wanted.fractionPermille =
          wanted.fractionPermille ? nextMultiple(50, wanted.fractionPermille, up, 50, 950) : Settings().fractionPermille;
      break;
    case MENU_DELAY:
      if (!wanted.fractionPermille) wanted.delayUs = nextDelayUs(wanted.delayUs, up);
      wanted.fractionPermille = 0;
      break;
    case MENU_POLARITY: wanted.polarity = up ? ACTIVE_HIGH : ACTIVE_LOW; break;
    case MENU_SPECIES: wanted.species = (Species)nextMultiple(1, wanted.species, up, SPECIES_AUTO, HUMAN); break;
    case MENU_NOTCH: wanted.notchHz = nextChoice(NOTCHES_HZ, wanted.notchHz, up); break;
    case MENU_LOW_PASS: wanted.lowPassHz = nextChoice(LOW_PASSES_HZ, wanted.lowPassHz, up); break;
    case MENU_GAIN: wanted.gain = nextChoice(GAINS, wanted.gain, up); break;
    default: wanted.testSignal = up;
  }
  if (memcmp(&wanted, &settings(), sizeof wanted)) applySettings(wanted);
}
