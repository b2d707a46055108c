"""Reading what people write: text files and values with units."""

__all__: list[str] = []
