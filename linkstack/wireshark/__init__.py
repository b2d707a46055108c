"""Frames as packets of a pcapng file, and the Lua dissector that reads them."""
