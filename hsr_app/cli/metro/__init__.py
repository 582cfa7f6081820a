"""The metro commands."""
