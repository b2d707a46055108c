"""The error for input that its author can mend."""

__all__ = ["InputError"]


class InputError(ValueError):
    """Bad input. The message names the place and the cure, and is shown as it is."""
