"""Who may reach a rig: tokens, the TLS certificate and the keys of the bus."""
