"""The command that finds a minimum headway."""
