"""The parts of a driver's sheet, as text that is ready for the PDF and for the page alike."""

from dataclasses import dataclass

Point = tuple[float, float]


@dataclass(frozen=True)
class PrintedCommand:
    from_post: str
    to_post: str
    action: str
    detail: str
    time: str
    colour: str
    # What follows the action where there is no room for the detail.
    brief_detail: str = ""


@dataclass(frozen=True)
class Listing:
    """`shares` divide its width between the cells. A row of one cell runs right across."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    shares: tuple[float, ...]

    def widths(self, whole: float) -> list[float]:
        return [whole * each / sum(self.shares) for each in self.shares]


@dataclass(frozen=True)
class Sketch:
    """Along the stretch and upwards, everything runs from 0 to 1."""

    title: str
    speed: tuple[Point, ...]
    limit: tuple[Point, ...]
    bands: tuple[tuple[float, float, str], ...]
    speed_marks: tuple[tuple[float, str], ...]
    post_marks: tuple[tuple[float, str], ...]
    jumps: tuple[float, ...]
    windows: tuple[float, ...]
