"""The tolerant table reader: CSV and xlsx as people save them."""
