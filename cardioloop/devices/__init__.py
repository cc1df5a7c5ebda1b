"""Sources of samples and outputs for pulses, real and simulated."""
