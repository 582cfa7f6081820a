"""The commands on input files."""
