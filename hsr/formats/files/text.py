"""From a path to text, whichever way the file was saved."""

import codecs
import logging
import os
import re
import stat
from pathlib import Path

from hsr.formats.files.faults import quoted
from hsr.model.errors import InputError

MEGABYTE = 1_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
# What the letters of another code page, or of UTF-8, look like when read as Windows-1252.
_GARBLED_WORD = re.compile(
    r"[^\W\d]{0,20}(?:[^\W\d][‚ƒ„†‡ˆ‹˜›¢£¤¥¦§¨©¬¯±¶¸¹¼½¾×÷]|[¡-ÿ]{4}|Ã[\x80-¿]|[a-z][ŽŠŒŸ])\w{0,20}"
)
_log = logging.getLogger("hsr.formats")


def is_folder(path: Path) -> bool:
    """Unlike `Path.is_dir`, this does not raise for a name that is too long or is barred."""
    return os.path.isdir(path)  # noqa: PTH112


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse what is missing, is not a plain file, or is too big."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: there is no such file or folder. Check the path.") from None
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise InputError(f"{path}: this is {kind}, but a file is needed.")
    if status.st_size > max_bytes:
        raise InputError(
            f"{path}: the file has {status.st_size / MEGABYTE:,.1f} MB, and the limit is "
            f"{max_bytes / MEGABYTE:,.0f} MB. Check that it is the right file, or split it."
        )


def unreadable(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    remedy = " If another program has it open, close it." * isinstance(error, PermissionError)
    return InputError(f"{path}: it cannot be read ({cause}).{remedy}")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    check_file(path, max_bytes)
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


def decode(content: bytes, source: str) -> str:
    return content.decode(find_encoding(content, source)).lstrip("\ufeff")


def find_encoding(content: bytes, source: str) -> str:
    """An encoding in which all of `content` decodes."""
    encoding = _marked_encoding(content)
    if encoding:
        if not _decodes(content, encoding):
            raise InputError(
                f"{source}: the file starts as {encoding.upper().removesuffix('-SIG')} text but "
                "is cut short or damaged. Save it again as UTF-8."
            )
        return encoding
    if control := _CONTROL_BYTES.search(content, 0, 4096):
        line = content.count(b"\n", 0, control.start()) + 1
        raise InputError(
            f"{source}: this is not a text file, as line {line} has the control character "
            f"{control[0][0]}. Check that it is the right file, or delete that character."
        )
    if content.isascii() or _decodes(content, "utf-8"):
        return "utf-8"
    if not _decodes(content, "cp1252"):
        raise InputError(
            f"{source}: the text is not in UTF-8, UTF-16 or Windows-1252{_likely_encoding(content)}"
            ". Save it as UTF-8."
        )
    garbled = _GARBLED_WORD.search(content[:100_000].decode("cp1252"))
    if garbled:
        _log.warning(
            "%s is not UTF-8 and was read as Windows-1252, which gives %s%s. "
            "If that is wrong, save the file as UTF-8.",
            source,
            quoted(garbled.group()),
            _likely_encoding(content),
        )
    return "cp1252"


def _likely_encoding(content: bytes) -> str:
    """A hint for a message. A few names are too little text to read a file by this guess."""
    import charset_normalizer

    guess = charset_normalizer.from_bytes(content[:100_000]).best()
    return f"; it may be in {guess.encoding}" if guess and guess.encoding != "cp1252" else ""


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero half of each Latin letter and digit.
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(content: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(content), MEGABYTE):
            decoder.decode(content[start : start + MEGABYTE])
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True
