"""Slack allocation, whole days and power demand."""
