"""Measure frame loss, bit errors and wrong frames, beside theory."""
