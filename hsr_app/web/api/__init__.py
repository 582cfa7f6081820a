"""Version 1 of the HTTP API: its bodies, and its routes by subject."""

PREFIX = "/api/v1"
