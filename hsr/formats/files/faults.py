"""Gathering everything that is wrong with an input, so that it can be mended in one go."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hsr.model.errors import InputError

MOST_SHOWN = 50
# Past this, the file is of another kind altogether and reading on would only keep the user waiting.
MOST_GATHERED = 1000


class FaultsError(InputError):
    """Several faults at once, which an outer `Faults` can take over one by one."""

    def __init__(self, *messages: str) -> None:
        super().__init__(*messages)

    def __str__(self) -> str:
        if len(self.args) == 1:
            return str(self.args[0])
        count = f"{len(self.args):,}" + (" or more" if len(self.args) >= MOST_GATHERED else "")
        lines = [f"{count} faults:", *(f"- {each}" for each in self.args[:MOST_SHOWN])]
        if len(self.args) > MOST_SHOWN:
            lines.append(f"These are the first {MOST_SHOWN}.")
        return "\n".join(lines)


class Faults:
    """Call `add` for each fault, then `raise_any`."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def __len__(self) -> int:
        return len(self.messages)

    def add(self, message: str) -> None:
        self.messages.append(message)
        if len(self.messages) >= MOST_GATHERED:
            self.raise_any()

    @contextmanager
    def catching(self, where: str = "") -> Iterator[None]:
        """Note an `InputError` raised in the block, and go on after the block."""
        try:
            yield
        except InputError as error:
            if len(self.messages) >= MOST_GATHERED:
                raise
            for message in error.args if isinstance(error, FaultsError) else [str(error)]:
                self.add(f"{where}: {message}" if where else message)

    def raise_any(self) -> None:
        if self.messages:
            raise FaultsError(*self.messages) from None


def quoted(value: object, longest: int = 60) -> str:
    """A user's value for a message: short, on one line, and without control characters."""
    text = str(value)
    shown = "".join(each if each.isprintable() else " " for each in text[:longest])
    return f"'{shown}…'" if len(text) > longest else f"'{shown}'"


def listed(items: Sequence[str], most: int = 20) -> str:
    """Items for a message, with a count of those that there is no room for."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
