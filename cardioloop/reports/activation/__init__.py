"""The report on activation maps, and its figures."""
