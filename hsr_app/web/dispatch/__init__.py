"""The live runs and all that acts on them. It knows nothing of HTTP but its statuses."""
