"""The link layer: when frames are sent, and which received ones are fresh.

Like all device logic it takes the time, in integer microseconds, and has no clock or I/O.
"""
