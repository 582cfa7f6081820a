"""Plots of blocking times, and the report on a headway."""
