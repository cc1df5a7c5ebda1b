// All that happens for each sample. It runs in the ADS1298's interrupt, so the screen and the link cannot delay it.
#pragma once

#include "frames.h"
#include "ring.h"

namespace acquisition {

extern Ring<SampleFrame, 32> samples;

void begin();
void step();

// While one of these lives, a sample that falls due waits.
struct Hold {
  Hold();
  ~Hold();
};

}  // namespace acquisition
