"""Sends gate pulses to a scanner."""
