"""Plots, pages and PDFs of finished results. Nothing is computed here."""

from typing import TYPE_CHECKING

from hsr._exports import lazy_exports

if TYPE_CHECKING:
    from reports.plotting import plot

__all__ = ["plot"]

__getattr__, __dir__ = lazy_exports(__name__, {"plotting": ("plot",)})
