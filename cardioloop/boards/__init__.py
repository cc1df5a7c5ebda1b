"""Our Arduino boards: their framed protocol, and the building and loading of their firmware."""
