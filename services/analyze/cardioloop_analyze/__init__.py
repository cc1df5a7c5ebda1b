"""Runs the rig's analyser on the live samples."""
