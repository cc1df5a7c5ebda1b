"""The stimulator board, as a rig's output and as a waveform generator."""
