"""The broker of one rig: forwards data and routes commands."""
