"""What a train should do, and when it needs a new sheet."""
