"""The ZeroMQ bus of one rig: publications, commands and heartbeats. docs/bus.md has the format."""
