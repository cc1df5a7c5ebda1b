"""REST, WebSocket and the console, for any number of rigs."""
