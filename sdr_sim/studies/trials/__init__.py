"""Kinds of trial that several studies share, and the theory that predicts them."""
