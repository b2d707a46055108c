"""The decisions of three other warning systems, each from its own measurements alone."""
