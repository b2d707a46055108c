"""The faults that are tried: every kind on every link and device, and the scenario's own."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from random import Random
from typing import Any, NamedTuple

from linkstack.errors import InputError
from sdr_sim.scenario.problems import suggest
from sdr_sim.scenario.setup import Setup
from sdr_sim.world.channels.budget import link_budget
from sdr_sim.world.faults import CONTROLLER, RESTART_TAKES_S, RULES, FaultKind, FaultTable

MOST_CASES = 50_000
BELOW_MARGIN_DB = 30.0
"""Noise and fades take a link's weakest path as far as this below what it needs."""
NOISE_RAMP_S = 60.0
FLAPPING_S = (2.0, 60.0)
ON_TRANSMITTERS = (FaultKind.STUCK_TRANSMITTER, FaultKind.DEAD_TONE)
LINK_FAULTS = (*(k for k, rules in RULES.items() if rules.targets == ("link",)), *ON_TRANSMITTERS)


class Injection(NamedTuple):
    """A fault without its moment."""

    kind: FaultKind
    target: str
    settings: dict[str, Any]
    """As a scenario writes them."""
    lasts_s: float | None = None
    """None for a fault that lasts until it is repaired."""
    from_scenario: bool = False
    on_sign: bool = False

    @property
    def link(self) -> str | None:
        """The link that it acts on."""
        if self.kind in ON_TRANSMITTERS:
            return str(self.settings["link"])
        return self.target if self.kind in LINK_FAULTS else None

    @property
    def detail(self) -> str:
        """What tells it from others of its kind, whatever the target."""
        if self.from_scenario:
            written = [f"{key} {value}" for key, value in self.settings.items() if key != "link"]
            lasting = [f"for {self.lasts_s:g} s"] if self.lasts_s else []
            return ", ".join(["the scenario's", *written, *lasting])
        if self.kind is FaultKind.SENSOR_STUCK:
            return f"reads {self.settings['reads']}"
        if self.kind is FaultKind.LAMPS_OUT and not self.on_sign:
            return "one red" if self.settings["lamps"] == 1 else "both reds"
        return "a sign" if self.on_sign else ""

    @property
    def where(self) -> str:
        return f"{self.target} on {self.link}" if self.kind in ON_TRANSMITTERS else self.target

    @property
    def label(self) -> str:
        return f"{self.kind} {self.where}" + (f" ({self.detail})" if self.detail else "")

    def drawn_settings(self, setup: Setup, rng: Random) -> dict[str, Any]:
        """Its settings in one trial."""
        drawn: dict[str, Any] = {}
        match self.kind:
            case _ if self.from_scenario:
                pass
            case FaultKind.LINK_FLAPPING:
                shortest_s, longest_s = FLAPPING_S
                for key in ("down", "up"):
                    drawn[key] = f"{shortest_s * (longest_s / shortest_s) ** rng.random():.2f} s"
            case FaultKind.LINK_NOISE:
                level_db = _least_margin_db(setup, self.target) + BELOW_MARGIN_DB
                drawn = {"level": f"{level_db:.0f} dB", "ramp": f"{NOISE_RAMP_S:g} s"}
            case FaultKind.LINK_FADE:
                level_db = _least_margin_db(setup, self.target) + BELOW_MARGIN_DB * rng.random()
                drawn = {"level": f"{level_db:.0f} dB"}
            case FaultKind.DEAD_TONE:
                drawn = {"tone": rng.choice(("mark", "space"))}
            case FaultKind.SENSOR_DEAD | FaultKind.SENSOR_STUCK:
                drawn = {"sensor": rng.choice(("low", "high"))}
            case FaultKind.CLOCK_DRIFT:
                drawn = {"drift": rng.choice(("500 ppm", "-500 ppm"))}
        return {"kind": self.kind, "target": self.target} | self.settings | drawn


Case = tuple[Injection, ...]


def _least_margin_db(setup: Setup, name: str) -> float:
    scenario = setup.scenario
    link = next(link for link in scenario.links if link.name == name)
    farthest_m = max(scenario.distances_m(name).values())
    return min(max(link_budget(link, farthest_m).margin_db, 0.0), 200 - BELOW_MARGIN_DB)


def single_faults(setup: Setup) -> Iterator[Injection]:
    site = setup.site
    devices = (*site.stations, *site.signs)
    used = {link.name for link in site.links}
    names = {
        "link": [link.name for link in setup.scenario.links if link.name in used],
        "station": [station.name for station in site.stations],
        "sign": [sign.name for sign in site.signs],
    }
    for kind, rules in RULES.items():
        if kind in ON_TRANSMITTERS:
            for device in devices:
                yield from (Injection(kind, device.name, {"link": n}) for n, *_ in device.links)
        elif kind is FaultKind.SENSOR_STUCK:
            for reads in ("clear", "occupied"):
                yield from (Injection(kind, name, {"reads": reads}) for name in names["station"])
        elif kind is FaultKind.LAMPS_OUT:
            yield from (Injection(kind, CONTROLLER, {"lamps": lamps}) for lamps in (1, 2))
            yield from (Injection(kind, name, {"lamps": 2}, on_sign=True) for name in names["sign"])
        elif kind is FaultKind.CONTROLLER_RESTART:
            yield Injection(kind, CONTROLLER, {}, RESTART_TAKES_S)
        else:
            for sort in rules.targets:
                yield from (Injection(kind, n, {}, on_sign=sort == "sign") for n in names[sort])


def own_fault(fault: FaultTable) -> Injection:
    """A fault of the scenario keeps its settings and its length, but not its moment."""
    apart = {"kind", "target", "at_s", "until_s"}
    settings = fault.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude=apart)
    lasts_s = fault.end_s - fault.at_s
    return Injection(fault.kind, fault.target, settings, lasts_s if lasts_s < 1e6 else None, True)


def choose_cases(
    setup: Setup, kinds: Sequence[str] = (), targets: Sequence[str] = (), *, pairs: bool = False
) -> list[Case]:
    """`kinds` may hold `links`, for every fault that acts on a link."""
    own = {injection.label: injection for injection in map(own_fault, setup.faults)}
    singles = [*single_faults(setup), *own.values()]
    wanted_kinds = _known("--fault", kinds, ["links", *map(str, FaultKind)])
    groups = {kind: LINK_FAULTS if kind == "links" else (kind,) for kind in sorted(wanted_kinds)}
    wanted_kinds.update(*groups.values())
    wanted_targets = _known("--target", targets, list(dict.fromkeys(i.target for i in singles)))
    singles = [
        one
        for one in singles
        if (not kinds or one.kind in wanted_kinds) and (not targets or one.target in wanted_targets)
    ]
    if not singles:
        raise InputError("No such fault can happen to that target. Change --fault or --target.")
    if idle := sorted(wanted_targets - {one.target for one in singles}):
        raise InputError(
            f"--target {idle[0]}: no fault that --fault names can happen to it. "
            "Leave it out, or add a --fault that can."
        )
    found_kinds = {one.kind for one in singles}
    if idle := [kind for kind, group in groups.items() if found_kinds.isdisjoint(group)]:
        raise InputError(
            f"--fault {idle[0]}: it can happen to none of the targets. "
            "Leave it out, or add a --target that it can happen to."
        )
    cases: list[Case] = [(one,) for one in singles]
    if pairs:
        if len(singles) * (len(singles) + 1) // 2 > MOST_CASES:
            raise InputError(
                f"{len(singles)} faults make over {MOST_CASES:,} pairs. "
                "Choose among them with --fault or --target."
            )
        cases += [
            (one, other)
            for one, other in combinations(singles, 2)
            if (one.kind, one.where) != (other.kind, other.where)
        ]
        if len(cases) == len(singles):
            raise InputError(
                "--pairs: these faults make no pair. Leave it out, or add a --fault or --target."
            )
    return cases


def _known(option: str, names: Sequence[str], known: list[str]) -> set[str]:
    by_folded = {name.strip().casefold(): name for name in known}
    found = set()
    for written in names:
        for name in [written] if written.strip().casefold() in by_folded else written.split(","):
            folded = name.strip().casefold()
            match = by_folded.get(folded) or by_folded.get(folded.replace("-", "_"))
            if match is None:
                hint = suggest(name[:80], known)
                raise InputError(f"{option}: there is no {name[:80]!r}. {hint}")
            found.add(match)
    return found
