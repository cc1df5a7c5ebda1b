"""Lab Streaming Layer, in and out. See docs/lsl.md."""
