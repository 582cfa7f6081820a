"""The reports on logs: a fitted train, and reviewed runs."""
