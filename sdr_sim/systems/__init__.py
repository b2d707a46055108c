"""The other warning systems in the simulated world, and their comparison with ours."""

__all__: list[str] = []
