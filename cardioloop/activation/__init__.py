"""Activation maps from many electrodes: a grid, a basket or a sock."""
