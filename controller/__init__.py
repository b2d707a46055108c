"""The crossing: tracking, warning policies, supervision, signals and gates."""
