"""The report on a day's power."""
