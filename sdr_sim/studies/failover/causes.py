"""Says in plain words what fails, which trains it leaves unwarned, and why."""

from controller.site import Policy, Site, StationSite
from sdr_sim.inputs import display
from sdr_sim.scenario.covers import SIDE_NAMES, covers
from sdr_sim.studies.failover.cases import Case, Injection
from sdr_sim.studies.failover.tally import Blame, Range
from sdr_sim.world.faults import CONTROLLER, FaultKind
from sdr_sim.world.trains.routes import routes

_HAPPENINGS = {
    FaultKind.LINK_DOWN: "link {target} is cut",
    FaultKind.LINK_FLAPPING: "link {target} comes and goes",
    FaultKind.LINK_NOISE: "noise rises on link {target}",
    FaultKind.LINK_FADE: "link {target} fades",
    FaultKind.FAR_CROSSING: "a far crossing is heard on link {target}",
    FaultKind.STUCK_TRANSMITTER: "the transmitter of {target} sticks on and jams link {link}",
    FaultKind.DEAD_TONE: "{target} loses a tone on link {link}",
    FaultKind.STATION_DEAD: "{target} dies",
    FaultKind.SENSOR_DEAD: "a sensor of {target} dies",
    FaultKind.SENSOR_STUCK: "a sensor of {target} sticks",
    FaultKind.CLOCK_DRIFT: "the clock of {target} drifts",
    FaultKind.BATTERY_LOW: "the battery of {target} runs low",
    FaultKind.LAMPS_OUT: "lamps of {target} go out",
    FaultKind.CONTROLLER_RESTART: "the controller restarts",
}
_SENSOR_FAULTS = (FaultKind.SENSOR_DEAD, FaultKind.SENSOR_STUCK)


def happening(case: Case) -> str:
    text = clause(case)
    return text if text.startswith(case[0].target) else text[0].upper() + text[1:]


def clause(case: Case) -> str:
    return ", and ".join(map(_happening, case))


def _happening(one: Injection) -> str:
    if one.kind is FaultKind.LAMPS_OUT and one.target == CONTROLLER and not one.from_scenario:
        return "both red lamps go out" if one.settings["lamps"] > 1 else "one red lamp goes out"
    text = _HAPPENINGS[one.kind].format(target=one.target, link=one.link)
    return f"{text} ({one.detail})" if one.detail else text


def victims(blame: Blame, trials: int, site: Site) -> str:
    """Which trains were unwarned, and what they got."""
    ways = ""
    if len(blame.routes) < len(routes(site)):
        one_track = len(site.tracks) == 1
        named = (way if one_track else f"{way} track {n}" for n, way in sorted(blame.routes))
        ways = f" going {' or '.join(named)}"
    if blame.warning_s.most == 0:
        got = "no red"
    elif blame.warning_s.most < site.minimum_warning_s:
        got = f"{span(blame.warning_s, '.1f')} s of red"
    else:
        got = "a red that was late, missing, or ended too soon"
    return (
        f"{blame.count} of {trials} trains unwarned, with {got}:{ways} at "
        f"{_speeds(blame.speed_kmh)}, {span(blame.lead_s)} s after the fault."
    )


def _speeds(kmh: Range) -> str:
    least, most = (display.speed_from_kmh.number(one, ".0f") for one in (kmh.least, kmh.most))
    return f"{least if least == most else f'{least} to {most}'} {display.speed.unit}"


def span(values: Range, style: str = ".0f") -> str:
    least, most = format(values.least, style), format(values.most, style)
    return least if least == most else f"{least} to {most}"


def cause(case: Case, site: Site) -> str:
    """What in the layout lets it happen. Empty where only the saved trial can tell."""
    failed = {one.link for one in case if one.link}
    cut_off = [s.name for s in site.stations if {link.name for link in s.links} <= failed]
    if cut_off and all(one.link for one in case):
        whom = "No station has" if len(cut_off) == len(site.stations) else ""
        whom = whom or f"For {', '.join(cut_off)} there is no"
        other = "another link" if whom.startswith("No") else "other link"
        return f"{whom} {other}, and the road is dark until enough check-ins are missed."
    if len(case) > 1:
        return ""
    (one,) = case
    if one.kind is FaultKind.LAMPS_OUT:
        return "Malfunction takes the place of the red, but too late to show for the minimum time."
    if one.kind is FaultKind.CONTROLLER_RESTART:
        return "A stopped controller cannot light the red, and forgets the trains that it knew."
    station = next((s for s in site.stations if s.name == one.target), None)
    if station is None or one.link:
        return ""
    if one.kind in _SENSOR_FAULTS and not {one.settings.get("sensor")} & {"both"}:
        return "With one sensor it reports a train late, or without speed and direction."
    return _silence_of(station, site)


def _silence_of(station: StationSite, site: Site) -> str:
    if station.position_m == 0:
        return "It is the island pair, which holds the red while a train is on the road."
    side = 1 if station.position_m > 0 else -1
    outer_m = max(side * s.position_m for s in site.stations if s.track == station.track)
    if abs(station.position_m) == outer_m:
        place = (station.track, SIDE_NAMES[side])
        cover = next(cover for cover in covers(site) if cover[:2] == place)
        return (
            "It is the farthest station on its side. Until its silence is noticed, the rest can "
            f"promise the fastest train only {cover.without_farthest_s:.1f} s."
        )
    if site.policy is not Policy.GUARANTEED:
        return f"The {site.policy} policy waits for its report."
    if site.trust_silence:
        return "Its silence is taken to mean that no train has come (trust_silence = true)."
    return ""
