"""The `linkstack` program."""

__all__: list[str] = []
