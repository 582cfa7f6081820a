"""Compiled functions on floats and arrays, in SI units and running forward."""
