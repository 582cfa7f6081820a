"""The search for a drivable sheet: seed, evolve, polish and confirm."""
