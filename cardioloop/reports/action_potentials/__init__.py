"""The report on action potentials, and its figures."""
