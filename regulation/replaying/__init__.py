"""A simulated train, driven through a scenario."""
