"""From a log to recorded runs that are laid on the line."""
