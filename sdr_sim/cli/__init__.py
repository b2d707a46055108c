"""The `linkstack` program."""
