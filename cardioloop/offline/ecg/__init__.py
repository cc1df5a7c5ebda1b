"""From an ECG's events to its tables, summary and report."""
