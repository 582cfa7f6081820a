"""The commands on one stretch."""
