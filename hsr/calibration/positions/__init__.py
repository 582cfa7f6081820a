"""From satellite positions to a motion, and to the draft of a line."""
