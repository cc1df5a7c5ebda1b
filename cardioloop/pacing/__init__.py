"""Pulses, their limits, and the protocols that schedule them. No I/O."""
