"""Rigs that come and go: which there are, whether they are at work, and when a change to their files may apply."""
