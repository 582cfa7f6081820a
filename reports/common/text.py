"""Users' names, made fit for a label."""


def shorten(text: str, length: int = 28) -> str:
    """A user's name on one line, and short enough for a label."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= length else text[: length - 1].rstrip() + "…"
