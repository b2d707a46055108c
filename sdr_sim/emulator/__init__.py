"""The crossing as real processes, joined by a ZeroMQ bus. docs/bus.md gives its protocol."""
