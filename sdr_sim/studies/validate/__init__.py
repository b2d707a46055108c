"""The five publications' figures, beside what the models give."""
