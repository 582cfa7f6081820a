"""The draft of a line from the file of a ride."""

import logging
from pathlib import Path

from hsr.formats.native.log import read_log
from hsr.model.line import Line


def draft_line(path: str | Path, columns: str | Path | None = None) -> Line:
    """A line with the ride's geometry and stops, whose `notice` says that it is a draft."""
    from hsr.calibration.positions.draft import draft_from

    draft = draft_from(read_log(path, columns))
    logging.getLogger("hsr.formats").warning(
        "%s: a ride gives only the draft of a line: its path, its stops and one limit, with no "
        "gradients. Enter the real limits and gradients before you trust an energy or a fit on it.",
        path,
    )
    return draft
