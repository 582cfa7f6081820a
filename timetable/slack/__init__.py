"""Sharing one service's slack among its stretches, under fuzzy delays."""
