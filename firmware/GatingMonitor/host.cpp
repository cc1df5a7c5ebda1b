#include "host.h"

#include <Cardioloop.h>

#include "acquisition.h"
#include "gate.h"

using namespace cardioloop;

const uint8_t VERSION = 1;
const uint16_t STATUS_MS = 250;

static Link link(Serial);
static bool helloDue = true, settingsDue = true, statusDue;
static Settings announced;
static uint8_t resets;

static void obey() {
  Settings wanted;
  PulseOrder order;
  if (link.type() == FRAME_SET) {
    if (link.read(wanted)) applySettings(wanted);
    settingsDue = true;
  } else if (link.type() == FRAME_PULSE && link.read(order)) {
    acquisition::Hold held;
    gate::order(order);
  } else if (link.type() == FRAME_CANCEL && settings().mode == GATE_HOST) {
    acquisition::Hold held;
    gate::cancel();
  }
}

static bool sendStatus() {
  if (Serial.availableForWrite() < int(sizeof(StatusFrame) + FRAME_OVERHEAD)) return false;
  return link.send(FRAME_STATUS, StatusFrame{temperatureTenthsC(), heartRateTenthsBpm(), settings().gain, species(),
                                             chipId(), fault(), leadOff(), resets, counters()});
}

// In this order, and a frame that does not fit holds back the rest, so samples cannot crowd the others out.
static void sendDue() {
  const Settings &now = settings();
  if (helloDue && !link.send(HELLO, Hello{PROTOCOL_VERSION, GATING_MONITOR, VERSION, now.channels, SAMPLE_HZ * 1000ul}))
    return;
  helloDue = false;
  if (settingsDue && !link.send(FRAME_SETTINGS, now)) return;
  settingsDue = false;
  if (statusDue && !sendStatus()) return;
  statusDue = false;
  for (; !gate::reports.empty(); gate::reports.pop())
    if (!link.send(FRAME_GATE, gate::reports.first())) return;
  const uint8_t size = offsetof(SampleFrame, values) + 3 * now.channels;
  for (uint8_t most = 4; most && !acquisition::samples.empty(); most--, acquisition::samples.pop())
    if (!link.send(FRAME_SAMPLE, &acquisition::samples.first(), size)) return;
}

void hostBegin(uint8_t watchdogResets) {
  resets = watchdogResets;
  Serial.begin(500000);
  sendDue();
}

void hostStep() {
  static uint16_t statusMs;
  static uint8_t statuses;
  for (uint8_t count = Serial.available(); count; count--)
    if (link.accept(Serial.read())) obey();
  if (uint16_t(millis() - statusMs) >= STATUS_MS) {
    statusMs += STATUS_MS;
    statusDue = true;
    if (++statuses % 4 == 0) helloDue = settingsDue = true;
  }
  if (memcmp(&announced, &settings(), sizeof announced)) {
    helloDue |= announced.channels != settings().channels;
    announced = settings();
    settingsDue = true;
  }
  sendDue();
}
