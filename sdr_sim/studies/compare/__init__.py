"""Run the same trains under our four policies and three other warning systems."""
