// The settings that can be changed by touch, and their names and values in words.
#pragma once

#include "settings.h"

enum MenuItem : uint8_t {
  MENU_MODE, MENU_WIDTH, MENU_PHASE, MENU_DELAY, MENU_POLARITY,
  MENU_SPECIES, MENU_NOTCH, MENU_LOW_PASS, MENU_GAIN, MENU_TEST_SIGNAL, MENU_ITEMS,
};

const uint8_t MENU_VALUE_BYTES = 16;

// These two give strings in flash.
const char *menuName(MenuItem item);
const char *speciesName(Species species);

void menuValue(MenuItem item, char *into);
// Moves a setting to its next choice up or down. It stays as it is at either end.
void menuChange(MenuItem item, bool up);
