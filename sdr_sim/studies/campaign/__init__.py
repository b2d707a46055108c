"""`linkstack campaign`: many trains at each point of a sweep."""

__all__: list[str] = []
