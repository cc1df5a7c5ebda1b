"""The report on an optical movie, its figures and its probe."""
