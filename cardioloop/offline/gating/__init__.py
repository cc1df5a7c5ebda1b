"""`cardioloop gating`: a scanner's times in the cardiac cycle, and how well the gate did."""
