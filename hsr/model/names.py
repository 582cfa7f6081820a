"""Matching names as people type them."""

import difflib
import unicodedata
from collections.abc import Iterable


def fold_name(name: str) -> str:
    """Drop what does not tell names apart: case, accents, punctuation and spacing."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join("".join(c if c.isalnum() else " " for c in letters).casefold().split())


def nearest_name(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` was most likely meant to be, if any is close."""
    by_folded = {fold_name(each): each for each in known}
    wanted = fold_name(name)
    close = difflib.get_close_matches(wanted, by_folded, n=1, cutoff=0.6)
    if close:
        return by_folded[close[0]]
    by_word = {word: each for folded, each in by_folded.items() for word in folded.split()}
    close = difflib.get_close_matches(wanted, by_word, n=1, cutoff=0.6)
    return by_word[close[0]] if close else None


def shorten(text: str, length: int = 28) -> str:
    """A user's name on one line, and short enough for a label."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= length else text[: length - 1].rstrip() + "…"
