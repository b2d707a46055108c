"""The five publications' figures, beside what the models give."""

__all__: list[str] = []
