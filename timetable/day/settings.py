"""What a day is asked for. Light, so that `hsr --help` can import it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Literal

from hsr.model.design_options import DesignOptions
from hsr.model.progress import Progress

# Which trips of a feed are one train: those with the same times, only if their number is the same
# too, or none.
MergeRule = Literal["times", "number", "none"]
# The name under which the design options are public.
SheetSettings = DesignOptions
# Given the name of a stage, a block in which `report(done, total)` may be called.
Stages = Callable[[str], AbstractContextManager[Progress | None]]


def silently(stage: str) -> AbstractContextManager[None]:
    return nullcontext()
