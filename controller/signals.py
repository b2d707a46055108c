"""What the signals can show, and the faults that decide it."""

from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple


class Fault(StrEnum):
    """What a controller can find wrong. docs/controller.md says what each one shows."""

    LINK_SILENT = "link_silent"
    ON_STANDBY_LINK = "on_standby_link"
    DEAD_TONE = "dead_tone"
    MINOR_FAULT = "minor_fault"
    ONE_LAMP_OUT = "one_lamp_out"
    SIGN_SILENT = "sign_silent"
    REPORTS_LOST = "reports_lost"
    STATION_BYPASSED = "station_bypassed"

    STATION_SILENT = "station_silent"
    MAJOR_FAULT = "major_fault"
    BOTH_LAMPS_OUT = "both_lamps_out"
    SELF_TEST_FAILED = "self_test_failed"
    TRAIN_UNACCOUNTED = "train_unaccounted"
    RESTARTED = "restarted"


REDUNDANCY_LOST = frozenset(
    {
        Fault.LINK_SILENT,
        Fault.ON_STANDBY_LINK,
        Fault.DEAD_TONE,
        Fault.MINOR_FAULT,
        Fault.ONE_LAMP_OUT,
        Fault.SIGN_SILENT,
        Fault.REPORTS_LOST,
        Fault.STATION_BYPASSED,
    }
)
"""These flash the engineer's signal. Every other fault shows `malfunction` as well."""


class Alarm(NamedTuple):
    """A fault that stands."""

    fault: Fault
    subject: str = ""
    """The device, the device and link, or the track."""


class Aspects(NamedTuple):
    """Each field is a signal, under the name that results give it."""

    stop_for_train: str = "off"
    malfunction: str = "off"
    engineer: str = "dark"
    gates: str = "up"
    preemption: str = "off"


ON_OFF = ("on", "off")
ASPECTS = {
    "stop_for_train": ON_OFF,
    "malfunction": ON_OFF,
    "engineer": ("dark", "steady", "flashing"),
    "gates": ("up", "lowering", "down", "raising"),
    "preemption": ON_OFF,
}


def on_off(lit: bool) -> str:
    return "on" if lit else "off"


@lru_cache(maxsize=1024)
def is_malfunction(alarms: frozenset[Alarm]) -> bool:
    return any(alarm.fault not in REDUNDANCY_LOST for alarm in alarms)
