"""XML as a tree of elements, within limits. It expands no entities and fetches nothing."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import overload
from xml.parsers import expat

from hsr.formats.files.faults import quoted
from hsr.formats.files.text import MEGABYTE, decode
from hsr.model.errors import InputError

MAX_XML_BYTES = 50 * MEGABYTE
MAX_XML_DEPTH = 32
MAX_XML_ELEMENTS = 500_000

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.:-]{1,40})["']""")
_CODE_PAGE = re.compile(rb"iso|windows|cp|latin|koi|gb|big5|shift|euc", re.IGNORECASE)
_SPACE_BEFORE_DECLARATION = re.compile(rb"(\s++)(<\?xml[^>]{0,200}>)")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
# Far beyond any length, force or power, and far below where sums of them lose their digits.
_LARGEST_NUMBER = 1e12


@dataclass(eq=False, slots=True)
class Element:
    """Names come without their namespace prefix. Its faults name the file, line and element."""

    name: str
    attributes: dict[str, str]
    source: str
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, *names: str) -> list["Element"]:
        """The children with one of these names."""
        return [each for each in self.children if each.name in names]

    def first(self, *names: str) -> "Element | None":
        return next((each for each in self.children if each.name in names), None)

    def within(self, *names: str) -> Iterator["Element"]:
        """The elements with one of these names at any depth, without looking inside those."""
        for each in self.children:
            if each.name in names:
                yield each
            else:
                yield from each.within(*names)

    def text_of(self, *names: str) -> str:
        return next((each.text for each in self.within(*names)), "")

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, "").strip() or default

    def is_true(self, attribute: str) -> bool:
        return self.get(attribute).lower() in ("true", "1")

    def choice(self, attribute: str, options: tuple[str, ...], default: str = "") -> str:
        """Which of the `options` the attribute is, in any case."""
        given = self.get(attribute, default)
        for each in options:
            if each.lower() == given.lower():
                return each
        cause = f"is {quoted(given)}" if given else "is missing"
        raise self.fault(f"{attribute} {cause}. Write {' or '.join(options)}.")

    @overload
    def number(
        self, attribute: str, default: float = ..., *, low: float = ..., high: float = ...
    ) -> float: ...
    @overload
    def number(
        self, attribute: str, default: None, *, low: float = ..., high: float = ...
    ) -> float | None: ...
    def number(
        self,
        attribute: str,
        default: float | None = math.nan,
        *,
        low: float = -_LARGEST_NUMBER,
        high: float = _LARGEST_NUMBER,
    ) -> float | None:
        """Without a `default`, the attribute is required."""
        text = self.get(attribute)
        if not text:
            if default is not None and math.isnan(default):
                raise self.fault(f"{attribute} is missing. Add it.")
            return default
        if not _NUMBER.fullmatch(text):
            raise self.fault(f"{attribute} is {quoted(text)}. Write a number, such as 12.5.")
        if not low <= (value := float(text)) <= high:
            bound = f"at least {low:,.10g}" if value < low else f"at most {high:,.10g}"
            raise self.fault(f"{attribute} is {quoted(text)}, but must be {bound}.")
        return value

    @property
    def size(self) -> int:
        """How many elements it is made of."""
        return 1 + sum(each.size for each in self.children)

    @property
    def where(self) -> str:
        return f"{self.source}, line {self.line}, <{self.name[:60]}>"

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")


def is_xml(content: bytes) -> bool:
    """Whether a file starts as XML does, in any encoding."""
    return content[:400].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<")


def root_name(content: bytes) -> str:
    """The name of the outermost element, from a glance at the start of the file."""
    head = content[:100_000].replace(b"\x00", b"")
    # A comment that is never closed runs to the end, which keeps the search linear.
    found = re.search(rb"<(?:\w+:)?(\w+)", re.sub(rb"(?s)<!--.*?(?:-->|\Z)", b"", head))
    return found[1].decode() if found else ""


def parse_xml(content: bytes, source: str, most_elements: int = MAX_XML_ELEMENTS) -> Element:
    """The outermost element."""
    open_elements = [Element("", {}, source, 0)]
    count = 0

    def start(name: str, attributes: dict[str, str], line: int) -> None:
        nonlocal count
        count += 1
        element = Element(name, attributes, source, line)
        if count > most_elements:
            raise element.fault(f"there are more than the limit of {MAX_XML_ELEMENTS:,} elements.")
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def end(_: str, text: str) -> None:
        open_elements.pop().text = text

    scan_xml(content, source, start, end)
    return open_elements[0].children[0]


def scan_xml(
    content: bytes,
    source: str,
    start: Callable[[str, dict[str, str], int], None],
    end: Callable[[str, str], None],
) -> None:
    """Call `start(name, attributes, line)` and `end(name, text)` for each element, keeping none.

    The text is what follows the element's last child, or all of it where there is no child.
    """
    parser = expat.ParserCreate("utf-8")
    names: list[str] = []
    texts: list[str] = []

    def on_start(name: str, attributes: dict[str, str]) -> None:
        names.append(name.rpartition(":")[2])
        if len(names) > MAX_XML_DEPTH:
            raise InputError(
                f"{source}, line {parser.CurrentLineNumber}, <{names[-1][:60]}>: it is nested "
                f"past the limit of {MAX_XML_DEPTH} levels."
            )
        texts.clear()
        start(names[-1], attributes, parser.CurrentLineNumber)

    def on_end(_: str) -> None:
        end(names.pop(), "".join(texts).strip())
        texts.clear()

    # Entities and outside files can be declared nowhere else.
    def refuse_doctype(*_: object) -> None:
        raise InputError(
            f"{source}, line {parser.CurrentLineNumber}: a <!DOCTYPE> is not read, as it can "
            "declare entities and name other files. Delete it."
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = on_start, on_end
    parser.CharacterDataHandler = texts.append
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(_as_utf8(content, source), True)
    except expat.ExpatError as error:
        inside = f", inside <{names[-1][:60]}>" if names else ""
        raise InputError(
            f"{source}, line {error.lineno}{inside}: this is not valid XML "
            f"({expat.ErrorString(error.code)}). Check that the file is whole."
        ) from None


def _as_utf8(content: bytes, source: str) -> bytes:
    if not (content.isascii() and content.startswith(b"<") and content[1:2] != b"\0"):
        content = _decode(content, source).encode(errors="replace")
    # A declaration must come first. The lines before it still count.
    if leading := _SPACE_BEFORE_DECLARATION.match(content):
        return leading[2] + leading[1] + content[leading.end() :]
    return content


def _decode(content: bytes, source: str) -> str:
    """Editors save in another encoding and leave the declaration, so UTF-8 is tried first."""
    declared = _DECLARED_ENCODING.match(content[:400])
    if declared and _CODE_PAGE.match(declared[1]):
        for encoding in ("utf-8", declared[1].decode()):
            with suppress(LookupError, UnicodeError):
                return content.decode(encoding)
    return decode(content, source)
