"""Check the models against the figures of five publications."""
