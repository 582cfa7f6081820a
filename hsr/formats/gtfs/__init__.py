"""GTFS feeds: reading a service day, and writing new times back."""
