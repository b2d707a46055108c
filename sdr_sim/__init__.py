"""The simulated world and the test bench."""

__all__: list[str] = []
