"""Cable, carrier and VHF links: their settings, budgets, waveforms and frame-level stand-in."""
