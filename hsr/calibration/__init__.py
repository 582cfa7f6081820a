"""Fitting a train to its logs, and scoring recorded runs."""
