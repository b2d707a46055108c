"""The bus between the launcher and its nodes. docs/bus.md gives its protocol."""
