"""Scanner gating: when pulses are due, and which phase each moment of a scan belongs to. No I/O."""
