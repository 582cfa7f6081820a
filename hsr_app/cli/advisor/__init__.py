"""The commands for trains on their way."""
