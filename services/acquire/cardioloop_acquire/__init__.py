"""Owns the sampling device, publishes its samples and offers its outputs."""
