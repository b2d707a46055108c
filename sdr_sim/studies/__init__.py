"""One folder for each study, and beside them what they share. See docs/architecture.md."""

STUDIES = (
    "ber",
    "campaign",
    "check",
    "compare",
    "failover",
    "fuzz",
    "hazard",
    "launch",
    "plan",
    "run",
    "validate",
    "verify",
)
"""Each is a folder here whose `api` has a function of the same name."""
