"""The crossing: tracking, warning policies, supervision, signals and gates."""

__all__: list[str] = []
