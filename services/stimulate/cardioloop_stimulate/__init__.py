"""Paces the heart, for as long as the data is fresh."""
