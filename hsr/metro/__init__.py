"""Metro design: ATO speed profiles, on-board storage and vertical alignment."""

from typing import TYPE_CHECKING

from hsr._exports import lazy_exports

if TYPE_CHECKING:
    from hsr.metro.alignment import design_alignment
    from hsr.metro.profiles import design_line, runs_between
    from hsr.metro.search import Search
    from hsr.metro.segments import AlignmentRules
    from hsr.metro.storage import study_storage

__all__ = [
    "AlignmentRules",
    "Search",
    "design_alignment",
    "design_line",
    "runs_between",
    "study_storage",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "alignment": ("design_alignment",),
        "profiles": ("design_line", "runs_between"),
        "search": ("Search",),
        "segments": ("AlignmentRules",),
        "storage": ("study_storage",),
    },
)
