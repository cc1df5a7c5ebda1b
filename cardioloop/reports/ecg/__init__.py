"""The report on an ECG, and its figures."""
