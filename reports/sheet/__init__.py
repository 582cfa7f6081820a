"""The driver's sheet, as a PDF and as a page."""
