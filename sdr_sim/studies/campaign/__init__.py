"""Send many random or measured trains past the site, over swept parameters and policies."""
