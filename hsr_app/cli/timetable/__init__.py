"""The command that re-times a service."""
