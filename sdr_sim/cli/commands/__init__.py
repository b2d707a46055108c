"""The commands that are no study. Each module defines `command`, with heavy imports inside it."""
