"""Experiments of many trials, and the statistics that they share."""
