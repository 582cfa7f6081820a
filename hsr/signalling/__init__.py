"""Blocking times, headways and conflicts, and the passing windows that follow from them."""
