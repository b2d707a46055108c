"""How trains move: scripts and measured traces."""
