#include "Cardioloop.h"

#include <util/crc16.h>

namespace cardioloop {

static uint16_t checksum(uint16_t crc, const uint8_t *bytes, uint8_t size) {
  while (size--) crc = _crc_xmodem_update(crc, *bytes++);
  return crc;
}

bool Link::send(uint8_t type, const void *payload, uint8_t size) {
  if (port_.availableForWrite() < size + FRAME_OVERHEAD) return false;
  const uint8_t head[] = {SYNC_FIRST, SYNC_SECOND, type, size};
  const uint8_t *body = static_cast<const uint8_t *>(payload);
  const uint16_t crc = checksum(checksum(0xFFFF, head + 2, 2), body, size);
  port_.write(head, sizeof head);
  port_.write(body, size);
  port_.write(reinterpret_cast<const uint8_t *>(&crc), sizeof crc);
  return true;
}

void Link::drop(uint8_t count) { memmove(frame_, frame_ + count, held_ -= count); }

// After a false start the search goes on from the next byte, so a good frame inside a broken one is still found.
bool Link::accept(uint8_t byte) {
  if (done_) drop(done_);
  done_ = 0;
  frame_[held_++] = byte;
  for (; held_; drop(1)) {
    if (frame_[0] != SYNC_FIRST || (held_ > 1 && frame_[1] != SYNC_SECOND)) continue;
    if (held_ < 4) return false;
    if (size() > LONGEST_COMMAND) continue;
    if (held_ < size() + FRAME_OVERHEAD) return false;
    const uint8_t *end = payload() + size();
    if (checksum(0xFFFF, frame_ + 2, size() + 2) != word(end[1], end[0])) continue;
    done_ = size() + FRAME_OVERHEAD;
    return true;
  }
  return false;
}

}  // namespace cardioloop
