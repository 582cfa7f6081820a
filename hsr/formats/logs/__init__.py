"""Logs as recorders write them: their columns, their clocks, and GPX."""
