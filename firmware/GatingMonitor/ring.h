// A queue with one writer and one reader, either of which may be an interrupt.
#pragma once

#include <stdint.h>

template <typename Item, uint8_t SIZE>
class Ring {
  static_assert(!(SIZE & (SIZE - 1)), "The size must be a power of two.");

 public:
  bool empty() const { return written_ == read_; }
  const Item &first() const { return items_[read_ % SIZE]; }
  bool push(const Item &item) {
    if (uint8_t(written_ - read_) == SIZE) return false;
    items_[written_ % SIZE] = item;
    asm volatile("" ::: "memory");
    written_++;
    return true;
  }
  void pop() {
    asm volatile("" ::: "memory");
    read_++;
  }

 private:
  Item items_[SIZE];
  volatile uint8_t written_ = 0, read_ = 0;
};
