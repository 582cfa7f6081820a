"""How long work tells of its progress."""

from collections.abc import Callable

# Called with the steps done, and the steps in all.
Progress = Callable[[int, int], None]
