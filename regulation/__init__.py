"""Delay recovery in real time."""
