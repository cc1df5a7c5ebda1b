"""A package, so that its lab and browser stop when its tests are done."""
