"""The style, pages and small plots that all reports share."""
