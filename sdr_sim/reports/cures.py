"""What a verdict advises. Each function gives a sentence, or nothing where it knows no cure."""

from collections.abc import Collection, Iterable

from controller.site import Policy, Site
from linkstack.link.ports import Scheme
from sdr_sim.scenario.covers import SIDE_NAMES, covers
from sdr_sim.world.faults import FaultKind
from sdr_sim.world.trains.routes import routes

FARTHER_OUT = "Move the farthest stations out, or lower line_speed; `linkstack plan` places them."
TRUE_LIMITS = "Declare limits that the trains keep to, and place the stations for those."
SLOWER_GATES = "Give the gates a delay of 3 s or more, and a minimum_warning_time that covers them."
CYCLIC = 'supervision = "cyclic"'
_SENSOR_FAULTS = {FaultKind.SENSOR_DEAD, FaultKind.SENSOR_STUCK}


def cure_of_design(site: Site, ways: Iterable[tuple[int, int]] | None = None) -> str:
    """For trains that are unwarned though nothing has failed. `ways` are their tracks and the
    signs of their directions."""
    sides = {(track, SIDE_NAMES[-facing]) for track, facing in ways or routes(site)}
    if any(not cover.meets_bound for cover in covers(site) if cover[:2] in sides):
        return FARTHER_OUT
    if site.policy in (Policy.SPEED, Policy.ACCELERATION):
        return f'Set policy = "guaranteed", as {site.policy} promises no minimum.'
    return ""


def cure_of_faults(site: Site, kinds: Collection[str]) -> str:
    """For trains that are unwarned because of faults. A killed process has no kind."""
    left = set(kinds) - {FaultKind.LAMPS_OUT, FaultKind.CONTROLLER_RESTART}
    is_cyclic = site.scheme is Scheme.CYCLIC
    if is_cyclic and FaultKind.CONTROLLER_RESTART in kinds and not site.red_on_malfunction:
        return 'Set malfunction_colour = "red", so that a stopped controller shows red.'
    if kinds and not left:
        parts = "lamps" if FaultKind.LAMPS_OUT in kinds else "controller"
        return f"No setting covers the {parts}; `linkstack hazard` says how rare this is."
    if is_cyclic:
        return ""
    if left and left <= _SENSOR_FAULTS:
        return "`linkstack plan` places the stations so that any one may be lost."
    if left == {FaultKind.STATION_DEAD}:
        return f"Set {CYCLIC}, or move the stations as `linkstack plan` advises."
    return f"Set {CYCLIC}, under which silence itself brings the warning."
