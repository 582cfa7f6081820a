"""Standard output and error where they are in an old code page, as on Windows when redirected."""

import codecs
import errno
import io
import os
import stat
import sys
import unicodedata
from typing import TextIO

# In ASCII even where the code page has the sign, since what reads the text often assumes another:
# Python writes Windows-1252 into a pipe, and PowerShell reads it as code page 437 or 850.
_SIGNS = str.maketrans(
    dict.fromkeys("−–—·", "-")
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("“”", '"')
    | {"→": "->", "←": "<-", "≤": "<=", "≥": ">=", "≈": "~", "±": "+/-", "×": "x", "…": "..."}
    | {"‰": "permil", "€": "EUR", "²": "2", "₂": "2", "α": "alpha", "Δ": "delta "}
)


class _CodePageStream(io.TextIOWrapper):
    def write(self, text: str) -> int:
        # Typer writes bytes to find out whether this is a binary stream, and expects a TypeError.
        super().write(self.spell(text) if isinstance(text, str) else text)
        return len(text)

    def spell(self, text: str) -> str:
        if text.isascii():
            return text
        return "".join(map(self._letter, text.replace(" · ", " | ").translate(_SIGNS)))

    def _letter(self, letter: str) -> str:
        """Itself if the code page has it, or else without its accent, or else as its code."""
        for each in (letter, unicodedata.normalize("NFD", letter)[0]):
            if each.encode(self.encoding, "ignore") and (each == letter or each.isascii()):
                return each
        return letter.encode("ascii", "backslashreplace").decode()


def readable(stream: TextIO) -> TextIO:
    """The stream, or one in its place that turns no character into a question mark.

    A file gets UTF-8, which holds any name, unless PYTHONIOENCODING asks for something else.
    """
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if codecs.lookup(stream.encoding).name.startswith("utf"):
        stream.reconfigure(errors="backslashreplace")  # a file's name may be no valid text
        return stream
    is_file = stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    encoding = "utf-8" if is_file and not os.environ.get("PYTHONIOENCODING") else stream.encoding
    stream.flush()
    return _CodePageStream(
        stream.buffer,
        encoding,
        line_buffering=stream.line_buffering,
        write_through=stream.write_through,
    )


def as_printed(text: str) -> str:
    """What standard output will make of the text, for lining up columns."""
    return sys.stdout.spell(text) if isinstance(sys.stdout, _CodePageStream) else text


def is_closed_windows_pipe(error: Exception) -> bool:
    """Windows calls it an invalid argument, as after `hsr day | more` is left."""
    is_invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and not error.filename
    return sys.platform == "win32" and is_invalid


def drop_output() -> None:
    """Or Python would complain at the exit that it cannot flush what is left."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, sys.stdout.fileno())
    os.close(nowhere)
