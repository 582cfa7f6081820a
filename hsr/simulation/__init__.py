"""A train on a stretch of line, and its runs."""
