"""The flags and the output that commands share."""
