"""Whether valid input is also plausible."""
