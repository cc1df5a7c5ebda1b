"""Experiments as scripts: read one, check it against a rig, run it, and keep its results. See docs/experiments.md."""
