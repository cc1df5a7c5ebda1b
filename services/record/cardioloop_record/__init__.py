"""Writes everything on the bus to disk."""
