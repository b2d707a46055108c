"""Validate a scenario, and say whether its layout can give the minimum warning."""
