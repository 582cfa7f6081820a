"""A day's index, diagram, workbook and booklets."""
