"""Locating a train from the impedance of the rails that it shorts."""
