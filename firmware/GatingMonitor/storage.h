// The settings in EEPROM. Two copies are written in turn, so that a power cut spoils only the newer.
#pragma once

#include "settings.h"

namespace storage {

// The defaults, if there is no sound copy.
Settings load();
void saveSoon(const Settings &settings);
// Writes at most one byte, and never waits.
void step();

}  // namespace storage
