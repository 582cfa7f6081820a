"""The messages in a file or a folder, and the journey, segments and trains that they hold.

Of several profiles for one train, the newest message wins. A profile marked invalid or
unavailable is refused, and so is an `Update` of an earlier one, as updates are not merged.
"""

import datetime
import re
from dataclasses import dataclass, field
from pathlib import Path

from hsr.formats.external.imported import split_choice
from hsr.formats.files.faults import listed, quoted
from hsr.formats.files.text import MEGABYTE, is_folder, read_bytes, unreadable
from hsr.formats.files.xml_tree import (
    MAX_XML_BYTES,
    MAX_XML_ELEMENTS,
    Element,
    is_xml,
    parse_xml,
    root_name,
)
from hsr.formats.native.line_tables import TABLE_NAMES
from hsr.formats.tables.table_set import table_files
from hsr.model.errors import InputError

MAX_FILES = 2000
ORIGIN = "a SFERA journey"
# The group of network-specific parameters in which we write what the standard has no place for.
OWN_GROUP = "hsr-ecodrive"

_PROFILES = ("JourneyProfile", "SegmentProfile", "TrainCharacteristics")
_TRAIN_NUMBER = ("teltsi_OperationalTrainNumber", "OperationalTrainNumber")
_NUMBER = r"(?:(\d{1,9}(?:\.\d{1,9})?)%s)?"
_DURATION = re.compile(
    f"P(?:0+Y)?(?:0+M)?{_NUMBER % 'D'}(?:T{_NUMBER % 'H'}{_NUMBER % 'M'}{_NUMBER % 'S'})?", re.ASCII
)
_SECONDS_IN = (86_400, 3600, 60, 1)
_MOST_NOTES = 30


@dataclass
class Notes:
    """What was assumed or dropped on the way, each said once."""

    assumed: dict[str, None] = field(default_factory=dict)
    dropped: dict[str, None] = field(default_factory=dict)

    def assume(self, what: str) -> None:
        self.assumed[what] = None

    def drop(self, what: str) -> None:
        self.dropped[what] = None

    @property
    def sentences(self) -> list[str]:
        sentences = []
        for title, said in (("Assumed", [*self.assumed]), ("Dropped", [*self.dropped])):
            if len(said) > _MOST_NOTES:
                said[_MOST_NOTES:] = [f"{len(said) - _MOST_NOTES:,} more"]
            sentences += [f"{title}: {each}." for each in said]
        return sentences


@dataclass
class Messages:
    """Each list runs from the oldest message to the newest."""

    source: str
    journeys: list[Element]
    segments: list[Element]
    trains: list[Element]
    # Files of the folder, and parts of messages, that hold none of the three.
    unread: list[str]


def is_sfera(chosen: str | Path) -> bool:
    """Whether this is a SFERA file, or a folder with one in it and none of a line's tables."""
    path, _ = split_choice(chosen)
    if is_folder(path) and _xml_files(path) and table_files(path, TABLE_NAMES):
        return False
    return any(map(_is_sfera_file, _xml_files(path)[:20] if is_folder(path) else [path]))


def _is_sfera_file(file: Path) -> bool:
    try:
        if not file.is_file():
            return False
        with file.open("rb") as opened:
            head = opened.read(100_000)
    except (OSError, ValueError):
        return False  # Reading it as something else will say what is wrong.
    return is_xml(head) and root_name(head).startswith(("SFERA_", *_PROFILES))


def _xml_files(folder: Path) -> list[Path]:
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise unreadable(folder, error) from None
    return [x for x in files if x.suffix.lower() == ".xml" and not x.name.startswith((".", "~"))]


def read_messages(path: Path) -> Messages:
    files = _xml_files(path) if is_folder(path) else [path]
    if len(files) > MAX_FILES:
        raise InputError(f"{path}: the folder has more than the limit of {MAX_FILES:,} XML files.")
    unread, roots = [], []
    bytes_left, elements_left = MAX_XML_BYTES, MAX_XML_ELEMENTS
    for file in files:
        content = read_bytes(file, MAX_XML_BYTES)
        if (bytes_left := bytes_left - len(content)) < 0:
            raise InputError(
                f"{path}: its XML files pass the limit of {MAX_XML_BYTES // MEGABYTE} MB "
                "together. Keep one journey in a folder."
            )
        roots.append(root := parse_xml(content, str(file), elements_left))
        elements_left -= root.size
    found: dict[str, list[Element]] = {name: [] for name in _PROFILES}
    for root in sorted(roots, key=_age):
        payloads = root.all("G2B_ReplyPayload", "G2B_EventPayload")
        parts = [each for payload in payloads for each in payload.children] or [root]
        for each in parts:
            if each.name in found:
                found[each.name].append(each)
            else:
                unread.append(f"<{each.name[:60]}> in {Path(each.source).name}")
    journeys, segments, trains = found.values()
    return Messages(str(path), journeys, segments, trains, unread)


def _age(root: Element) -> tuple[float, int]:
    """A profile that comes without a message has only its version to tell."""
    header, version = root.first("MessageHeader"), root.get("JP_Version")
    sent_s = moment_s(header, "timestamp") if header else None
    return sent_s or 0.0, int(version) if version.isdecimal() and len(version) < 18 else 0


def train_number(journey: Element) -> str:
    identification = journey.first("TrainIdentification")
    return identification.text_of(*_TRAIN_NUMBER)[:100] if identification else ""


def _train_key(journey: Element) -> tuple[str, str]:
    identification = journey.first("TrainIdentification")
    date = identification.text_of("teltsi_StartDate", "StartDate") if identification else ""
    return train_number(journey), date[:10]


def journeys_in(path: Path) -> list[str]:
    """A path to read for each journey in a file or a folder. Segments alone give none."""
    found = []
    for file in filter(_is_sfera_file, _xml_files(path) if is_folder(path) else [path]):
        messages = read_messages(file)
        keys = dict.fromkeys(map(_train_key, messages.journeys))
        # A journey without segments of its own takes them from the rest of the folder.
        holder = file if messages.segments else path
        is_alone = holder == file and len(keys) == 1
        found += [str(holder) if is_alone else f"{holder}#{','.join(key)}" for key in keys]
    return list(dict.fromkeys(found))


def choose_journey(messages: Messages, choices: list[str], notes: Notes) -> Element:
    """The newest profile of the one train, or of the one that `choices` name and then lose."""
    if not messages.journeys:
        raise InputError(
            f"{messages.source}: there is no <JourneyProfile>, which lists the segments in "
            "running order. Put its file in one folder with the segments, and give the folder."
        )
    keys = list(dict.fromkeys(map(_train_key, messages.journeys)))
    for choice in list(choices):
        if matching := [key for key in keys if choice in key]:
            keys = matching
            choices.remove(choice)
    if len(keys) > 1:
        by_date = len({number for number, _ in keys}) < len(keys)
        names = [",".join(key) if by_date else key[0] for key in keys]
        raise InputError(
            f"{messages.source}: it holds {len(keys)} journeys. Choose among "
            f"{listed([*map(quoted, names)])}, as in '{messages.source}#{names[0]}'."
        )
    *older, newest = (each for each in messages.journeys if _train_key(each) == keys[0])
    statuses = ("Valid", "Overwrite", "Update", "Invalid", "Unavailable")
    status = newest.choice("JP_Status", statuses, "Valid")
    if status in ("Invalid", "Unavailable"):
        raise newest.fault(f"JP_Status is {status}, so it must not be used. Get a valid profile.")
    if status == "Update" and older:
        raise newest.fault(
            "JP_Status is Update, which changes a part of an earlier profile, and updates are "
            "not merged. Get the whole profile, or move this file away to run the earlier one."
        )
    if status == "Update":
        notes.assume("its JP_Status is Update, and it is taken as the whole journey")
    if older:
        notes.drop(f"{len(older)} older profile{'s' * (len(older) > 1)} of this journey")
    return newest


def moment_s(element: Element, attribute: str) -> float | None:
    """A time as seconds since 1970, in UTC."""
    if not (text := element.get(attribute)):
        return None
    try:
        moment = datetime.datetime.fromisoformat(text)
        if len(text) <= len("2027-01-15"):
            raise ValueError
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    except (ValueError, OverflowError):
        raise element.fault(
            f"{attribute} is {quoted(text)}. Write a time such as 2027-01-15T07:09:30Z."
        ) from None


def duration_s(element: Element, attribute: str) -> float | None:
    if not (text := element.get(attribute)):
        return None
    match = _DURATION.fullmatch(text)
    if not match or not any(match.groups()):
        raise element.fault(f"{attribute} is {quoted(text)}. Write a duration such as PT1M30S.")
    return sum(float(x or 0) * size for x, size in zip(match.groups(), _SECONDS_IN, strict=True))


def own_parameters(element: Element) -> Element:
    """The network-specific parameters that we wrote in or just under it, as attributes."""
    parameters = {
        parameter.get("name"): parameter.get("value")
        for group in (element, *element.children)
        if any(each.text == OWN_GROUP for each in group.all("NSP_GroupName"))
        for parameter in group.all("NetworkSpecificParameter")
    }
    return Element(element.name, parameters, element.source, element.line)
