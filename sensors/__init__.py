"""A trackside station: Hall detectors, the pair's logic, and what it reports."""

from sensors.cyclic_station import CyclicStation
from sensors.hall import Change, Edge, HallDetector
from sensors.station import Station, StationSettings

__all__ = ["Change", "CyclicStation", "Edge", "HallDetector", "Station", "StationSettings"]
