"""Readers and writers of users' files: one table reader, and one module a format."""
