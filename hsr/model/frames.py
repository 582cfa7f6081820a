"""Results as pandas frames. pandas is slow to import, so that waits for the first frame."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas

Record = dict[str, Any]


def frame_of(records: Iterable[Mapping[str, Any]]) -> "pandas.DataFrame":
    """A row a record."""
    import pandas

    return pandas.DataFrame(list(records))
