"""Finding the His bundle on an array of electrodes."""
