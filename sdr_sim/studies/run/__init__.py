"""Simulate a scenario in virtual time, from Hall sensors to warning lights."""
