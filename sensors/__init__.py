"""A trackside station: Hall detectors, the pair's logic, and what it reports."""

from sensors.hall import Change, Edge, HallDetector
from sensors.station import Station, StationSettings

__all__ = ["Change", "Edge", "HallDetector", "Station", "StationSettings"]
