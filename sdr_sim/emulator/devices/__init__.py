"""Users' own programs and firmware in the place of nodes. See docs/devices.md."""
