"""The reports on ATO profiles, storage and alignment."""
