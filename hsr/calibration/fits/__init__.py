"""Fitting each of a train's figures to recorded runs."""
