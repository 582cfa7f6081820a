"""The `hsr` command: one thin module a command."""
