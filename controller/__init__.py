"""The crossing: tracking, warning policies, supervision, signals and gates."""

from controller.crossing import Controller
from controller.intake import Verdict
from controller.policies import Front, WarningPolicy
from controller.signals import Alarm, Aspects, Fault
from controller.site import Device, GateTiming, Limits, Policy, Site, SpeedLimit, StationSite

__all__ = [
    "Alarm",
    "Aspects",
    "Controller",
    "Device",
    "Fault",
    "Front",
    "GateTiming",
    "Limits",
    "Policy",
    "Site",
    "SpeedLimit",
    "StationSite",
    "Verdict",
    "WarningPolicy",
]
