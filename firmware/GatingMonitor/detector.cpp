#include "detector.h"

#include <Arduino.h>

struct Scale {
  uint8_t spanMs, qrsMs, refractoryMs;
  uint16_t qtMs, patienceMs;
};

// By Species. The first has to suit any heart. Mice and rats share its span, so their trigger never depends on the name.
static const Scale SCALES[] = {{4, 30, 60, 0, 3000},      {4, 10, 40, 55, 1000},     {4, 17, 55, 80, 1500},
                               {6, 30, 100, 160, 2000}, {10, 45, 150, 250, 3000}, {16, 70, 220, 400, 4000}};
const uint16_t LEARNING_MS = 1500;
const uint8_t SMALLEST_MICROVOLTS = 15, CLEARANCE = 5;

static uint16_t samples(uint16_t ms) { return ms / (1000 / SAMPLE_HZ); }

void Detector::restart(Species named) {
  named_ = named;
  learn(named);
}

void Detector::learn(Species species) {
  const Species named = named_;
  const Scale &scale = SCALES[species];
  *this = Detector();
  named_ = named;
  species_ = species;
  learning_ = true;
  span_ = samples(scale.spanMs);
  qrs_ = samples(scale.qrsMs);
  since_ = refractory_ = samples(scale.refractoryMs);
  qt_ = samples(scale.qtMs);
  patience_ = samples(scale.patienceMs);
}

// The sum of the last span less that of the span before: a band-pass that leaves P waves, T waves and wander small.
int32_t Detector::slopeOf(int16_t microvolts) {
  const int32_t middle = history_[uint8_t(at_ - span_) % HISTORY];
  slope_ += microvolts - 2 * middle + history_[uint8_t(at_ - 2 * span_) % HISTORY];
  history_[at_++ % HISTORY] = microvolts;
  return slope_;
}

int32_t Detector::threshold() const {
  const int32_t height = learning_ ? max(flanks_[0].height, flanks_[1].height) : flanks_[flank_].height;
  int32_t level = height >> 1;
  if (since_ < qt_) level += height >> 2;
  else if (learning_) level += height >> 3;
  else if (since_ > 2 * rr_) level -= height >> 3;
  return max(level, max(noise16_ >> 3, int32_t(SMALLEST_MICROVOLTS * span_)));
}

// The earlier flank gives the sooner trigger, if it is steep enough. The margin keeps the choice from wavering.
void Detector::chooseFlank() {
  const uint8_t earlier = order16_ < 0;
  const int32_t first = flanks_[earlier].height, second = flanks_[!earlier].height;
  if (first > (second >> 1) + (second >> 3)) flank_ = earlier;
  else if (learning_ || first < second >> 1) flank_ = !earlier;
}

void Detector::beatEnded() {
  const int16_t order16 = 16 * int16_t(flanks_[0].age - flanks_[1].age);
  const int32_t tallest = max(flanks_[0].height, flanks_[1].height);
  // A far steeper wave shows that the ones before it were not beats.
  const bool afresh = learning_ && max(flanks_[0].peak, flanks_[1].peak) > tallest + (tallest >> 1);
  if (afresh) intervals_ = 0;
  order16_ = afresh ? order16 : order16_ + (order16 - order16_) / 8;
  for (Flank &flank : flanks_) {
    flank.height = afresh ? flank.peak : flank.height + ((min(flank.peak, 2 * tallest) - flank.height) >> 3);
    flank.peak = 0;
  }
  chooseFlank();
  const bool clear = tallest > CLEARANCE * (noise16_ >> 4);
  if (learning_ && clear && intervals_ > 3 && learnt_ >= samples(LEARNING_MS)) finishLearning();
  else if (!learning_ && tallest < 3 * (noise16_ >> 4)) learn(named_);
}

// An anaesthetised mouse is as slow as a rat, but its flanks are closer together.
Species Detector::recognised() const {
  const bool narrow = abs(order16_) < 16 * 6 / (1000 / SAMPLE_HZ);
  if (rr_ < samples(130) || (narrow && rr_ < samples(330))) return MOUSE;
  return rr_ < samples(215) ? RAT : rr_ < samples(400) ? RABBIT : rr_ < samples(650) ? DOG : HUMAN;
}

void Detector::finishLearning() {
  if (species_ == SPECIES_AUTO) species_ = recognised();
  const Scale &scale = SCALES[species_];
  if (samples(scale.spanMs) != span_) return learn(species_);
  qrs_ = samples(scale.qrsMs);
  refractory_ = samples(scale.refractoryMs);
  qt_ = samples(scale.qtMs);
  patience_ = samples(scale.patienceMs);
  learning_ = false;
}

bool Detector::push(int16_t microvolts) {
  const int32_t slope = slopeOf(microvolts), size = labs(slope);
  if (learnt_ < UINT16_MAX) learnt_++;
  // The mean size over about 256 samples, times 16.
  noise16_ += (size >> 4) - (noise16_ >> 8) + ((size & 15) > (learnt_ & 15));
  const bool inBeat = ++since_ < refractory_;
  for (uint8_t falling = 0; falling < 2; falling++) {
    Flank &flank = flanks_[falling];
    const int32_t steepness = falling ? -slope : slope;
    if (++flank.age > qrs_ && !inBeat && since_ != refractory_) flank.peak = INT32_MIN;
    if (steepness > flank.peak) flank.peak = steepness, flank.age = 0;
  }
  const int32_t before = previous_, value = previous_ = learning_ ? size : flank_ ? -slope : slope;
  if (since_ == refractory_) beatEnded();
  else if (since_ > patience_) learn(named_);
  else if (!inBeat && value > before && value > threshold()) {
    rr_ = intervals_ < 2 ? since_ : rr_ + int16_t(since_ - rr_) / 4;
    if (intervals_ < UINT8_MAX) intervals_++;
    since_ = 0;
    return !learning_;
  }
  return false;
}
