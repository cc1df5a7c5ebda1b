"""A rig's recordings: listed, viewed, analysed and exported by worker processes. See docs/console/recordings.md."""
