// The link to a computer. Nothing here waits, and nothing depends on a computer being there.
#pragma once

#include <stdint.h>

void hostBegin(uint8_t watchdogResets);
void hostStep();
