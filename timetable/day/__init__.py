"""A whole day: its trips, a sheet for every stretch, and new times that need less energy."""
