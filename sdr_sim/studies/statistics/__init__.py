"""Confidence intervals and distributions over many trials."""
