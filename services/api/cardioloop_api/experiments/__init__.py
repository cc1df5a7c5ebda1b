"""Experiments, as the API runs them."""
