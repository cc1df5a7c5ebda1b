#include "settings.h"

static bool within(uint32_t value, uint32_t least, uint32_t most) { return value >= least && value <= most; }

bool isValid(const Settings &s) {
  const bool gate = s.mode <= GATE_HOST && within(s.widthUs, 50, 1000000) && s.delayUs <= 5000000 &&
                    s.fractionPermille < 1000 && s.holdOffMs <= 60000 && s.every && s.rejectPercent <= 100 &&
                    s.polarity <= ACTIVE_LOW;
  const bool filters = (!s.notchHz || s.notchHz == 50 || s.notchHz == 60) &&
                       (!s.lowPassHz || s.lowPassHz == 40 || s.lowPassHz == 100 || s.lowPassHz == 150);
  const bool gain = within(s.gain, 1, 4) || s.gain == 6 || s.gain == 8 || s.gain == 12;
  const bool inputs = s.channels <= 8 && within(s.leadPlus, 1, s.channels) && s.leadMinus <= s.channels &&
                      s.leadMinus != s.leadPlus && s.testSignal <= 1 && s.leadOff <= 1;
  return gate && filters && gain && inputs && s.species <= HUMAN;
}
