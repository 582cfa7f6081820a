"""Frozen value objects. They mirror users' files, so each field names its unit."""
