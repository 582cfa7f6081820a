"""The search for sheets, the free-control optimum, curves and immediate recovery."""
