"""From action potentials to their tables, summary and report."""
