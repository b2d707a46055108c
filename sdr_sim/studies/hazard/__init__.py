"""Work out how often trains go unwarned, from each part's failure rate and repair time."""
