"""Experiments of many trials, and the statistics that they share."""

__all__: list[str] = []
