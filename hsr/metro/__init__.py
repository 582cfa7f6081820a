"""Metro design: ATO speed profiles, on-board storage and vertical alignment."""
