"""The commands on a whole day."""
