"""Monophasic and intracellular action potentials. See docs/methods/action-potentials.md."""
