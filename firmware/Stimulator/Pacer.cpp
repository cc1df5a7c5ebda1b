#include "Pacer.h"

#include "Outputs.h"
#include "Settings.h"

using namespace outputs;

const int32_t SETTLE_US = 1000;  // For the amplitude pin's filter.
const int32_t POLARITY_LEAD_US = 40;
const uint32_t REST_US = 1500;  // Between pulses, to schedule the next.
const uint32_t LONGEST_US = 600000000;  // Well inside the half turn of the clock within which times can be compared.

static uint32_t durationUs(const Pulse &pulse) {
  return pulse.biphasic ? 2UL * pulse.widthUs + pulse.gapUs : pulse.widthUs;
}

static uint32_t magnitudeUa(const Pulse &pulse) { return labs(pulse.amplitudeUa); }

// Rounded down, so that no limit is passed.
static uint16_t dutyOf(const Pulse &pulse) { return magnitudeUa(pulse) * 256 / FULL_SCALE_UA; }

static bool withinLimits(const Train &train) {
  const Pulse &pulse = train.pulse;
  const bool spaced = train.periodUs >= MIN_INTERVAL_US && train.periodUs >= durationUs(pulse) + REST_US;
  return magnitudeUa(pulse) <= MAX_AMPLITUDE_UA && pulse.widthUs >= MIN_WIDTH_US && pulse.widthUs <= MAX_WIDTH_US &&
         pulse.gapUs <= MAX_GAP_US && magnitudeUa(pulse) * pulse.widthUs <= MAX_CHARGE_NC * 1000UL &&
         train.periodUs <= LONGEST_US && train.graceUs <= LONGEST_US && (train.count == 1 || (train.count && spaced));
}

void Pacer::arm(const Arm &order) {
  clear();
  lease_ = LIVE;
  shortestUs_ = constrain(order.shortestUs, uint32_t(MIN_INTERVAL_US), LONGEST_US);
  const uint32_t mostUs = nowUs() + MAX_LEASE_US;
  untilUs_ = before(order.untilUs, mostUs) ? order.untilUs : mostUs;
}

void Pacer::renew(uint32_t untilUs) {
  const uint32_t now = nowUs(), mostUs = now + MAX_LEASE_US;
  expire(now);
  untilUs_ = later(untilUs_, before(untilUs, mostUs) ? untilUs : mostUs);
}

void Pacer::add(const Train &train) {
  if (lease_ != LIVE) return;
  if (!withinLimits(train)) stop(PAST_LIMIT);
  else if (!trains_.push(train)) stop(QUEUE_FULL);
}

void Pacer::stop(Lease why) {
  noteStart(force(PULSE_PIN | POLARITY_PIN, false));
  setDuty(0);
  clear();
  playing_ = false;
  lease_ = why;
}

void Pacer::expire(uint32_t now) {
  if (lease_ != LIVE || before(now, untilUs_)) return;
  lease_ = EXPIRED;
  clear();
}

void Pacer::noteStart(uint32_t now) {
  if (!playing_ || reported_ || before(now, next_.atUs)) return;
  reports.push(next_);
  lastUs_ = next_.atUs;
  reported_ = recent_ = true;
}

void Pacer::setDuty(uint16_t duty) {
  if (duty == duty_) return;
  setAmplitude(duty_ = duty);
  settledUs_ = nowUs() + SETTLE_US;
  settling_ = true;
}

void Pacer::poll() {
  const uint32_t now = nowUs();
  expire(now);
  noteStart(now);
  if (playing_ && before(now, endUs_)) return;
  playing_ = false;
  // Old times are let go before the clock comes round to them again.
  recent_ = recent_ && now - lastUs_ <= LONGEST_US;
  settling_ = settling_ && before(now, settledUs_);
  if (!trains_.size()) return setDuty(0);

  Train &train = trains_.front();
  if (train.pulse.amplitudeUa != askedUa_ || !duty_) setDuty(dutyOf(train.pulse));
  askedUa_ = train.pulse.amplitudeUa;
  if (before(now + HORIZON_US, train.startUs)) return;
  uint32_t atUs = later(train.startUs, nowUs() + NOTICE_US);
  if (settling_) atUs = later(atUs, settledUs_);
  const bool inTime = atUs - train.startUs <= train.graceUs && before(atUs, untilUs_);
  // A pulse that could not be reported is not played.
  if (inTime && !(recent_ && atUs - lastUs_ < shortestUs_) && reports.room()) play(train.pulse, atUs);
  train.startUs += train.periodUs;
  if (!--train.count) trains_.pop();
}

void Pacer::play(const Pulse &pulse, uint32_t atUs) {
  const bool reversed = pulse.amplitudeUa < 0;
  schedule(atUs - POLARITY_LEAD_US, POLARITY_PIN, reversed);
  schedule(atUs, PULSE_PIN, true);
  endUs_ = atUs + pulse.widthUs;
  if (pulse.biphasic) {
    schedule(endUs_, PULSE_PIN, false);
    schedule(endUs_ + pulse.gapUs / 2, POLARITY_PIN, !reversed);
    schedule(endUs_ + pulse.gapUs, PULSE_PIN, true);
    endUs_ += uint32_t(pulse.gapUs) + pulse.widthUs;
  }
  schedule(endUs_, PULSE_PIN | POLARITY_PIN, false);
  const int16_t givenUa = (uint32_t(duty_) * FULL_SCALE_UA + 128) / 256;
  next_ = {atUs, {int16_t(reversed ? -givenUa : givenUa), pulse.widthUs, pulse.gapUs, pulse.biphasic}};
  playing_ = true;
  reported_ = false;
}
