"""The power that a day of traffic draws, and how far it can be lowered."""
