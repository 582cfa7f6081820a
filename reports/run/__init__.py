"""The engineer's reports on one stretch: a sheet, an optimum or a curve."""
