"""Fuzz targets for the project's own parsers, shared by `make fuzz` and the seeded tests."""
