"""How trains move: scripts and measured traces."""

__all__: list[str] = []
