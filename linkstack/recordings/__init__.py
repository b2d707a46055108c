"""Sampled audio and IQ in files and streams: reading frames out of them, and writing bursts in."""
