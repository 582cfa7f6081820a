"""Our own formats, a module each."""
