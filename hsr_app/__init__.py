"""The applications: the `hsr` command and the live service."""
