// A first-in, first-out queue of fixed size.
#pragma once

#include <stdint.h>

template <typename Item, uint16_t SIZE>
class Queue {
 public:
  uint16_t size() const { return size_; }
  uint16_t room() const { return SIZE - size_; }
  Item &front() { return items_[first_]; }
  void clear() { size_ = 0; }
  void pop() {
    first_ = (first_ + 1) % SIZE;
    size_--;
  }
  bool push(const Item &item) {
    if (!room()) return false;
    items_[(first_ + size_++) % SIZE] = item;
    return true;
  }

 private:
  Item items_[SIZE];
  uint16_t first_ = 0, size_ = 0;
};
