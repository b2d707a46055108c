"""A trackside station: Hall detectors, the pair's logic, and what it reports."""
