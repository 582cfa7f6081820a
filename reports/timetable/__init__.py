"""The report on a re-timed service."""
