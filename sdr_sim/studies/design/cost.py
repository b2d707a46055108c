"""The DOT report's budget estimate, for any layout and any prices."""

import math
from typing import NamedTuple

from sdr_sim.scenario.tables import Scenario, StationTable

SHARED_HUT_M = 50.0
UPKEEP_SHARE = 0.05
"""A year. Stations that live on batteries cost as much again."""
SMALL_RUN_SURCHARGES = ((100, 0.0), (10, 0.15), (1, 0.55))


class Item(NamedTuple):
    item: str
    """The key of its price."""
    quantity: float
    price: float
    cost: float


class Estimate(NamedTuple):
    currency: str
    items: list[Item]
    surcharge: float
    total: float
    upkeep_per_year: float


def estimate(scenario: Scenario) -> Estimate:
    prices = scenario.prices
    kind_of = {link.name: link.kind for link in scenario.links}
    huts = _huts(scenario)
    hut_kinds = [[kind_of[name] for name in {n for s in hut for n in s.links}] for hut in huts]
    used_kinds = [kind_of[name] for name in {n for hut in huts for s in hut for n in s.links}]
    quantities = {
        "remote": len(huts),
        "remote_carrier": sum(kinds.count("carrier") for kinds in hut_kinds),
        "remote_vhf": sum(kinds.count("vhf") for kinds in hut_kinds),
        "remote_extra_track": sum(len(hut) - 1 for hut in huts),
        "local": 1,
        "local_carrier": used_kinds.count("carrier"),
        "local_vhf": used_kinds.count("vhf"),
        "local_extra_track": len({station.track for station in scenario.stations}) - 1,
        "local_signs": min(len(scenario.signs), 1),
        "sign": len(scenario.signs),
        "cable_per_km": sum(_run_m(scenario, n) for n in kind_of if kind_of[n] == "cable") / 1000,
    }
    items = [
        Item(key, quantity, price := getattr(prices, key) * prices.scale, quantity * price)
        for key, quantity in quantities.items()
        if quantity
    ]
    basic = math.fsum(item.cost for item in items)
    surcharge = basic * next(
        s for least, s in SMALL_RUN_SURCHARGES if prices.crossings_built >= least
    )
    on_batteries = any(set(kinds) == {"vhf"} for kinds in hut_kinds)
    upkeep = (basic + surcharge) * UPKEEP_SHARE * (2 if on_batteries else 1)
    return Estimate(prices.currency, items, surcharge, basic + surcharge, upkeep)


def _huts(scenario: Scenario) -> list[list[StationTable]]:
    """Pairs side by side on different tracks share one remote station. The island pairs are wired
    to the local station, whose price includes them."""
    huts: list[list[StationTable]] = []
    for station in sorted(scenario.stations, key=lambda station: station.position_m):
        if station.position_m == 0:
            continue
        beside = (
            hut
            for hut in huts
            if station.position_m - hut[0].position_m <= SHARED_HUT_M
            and station.position_m * hut[0].position_m > 0
            and all(other.track != station.track for other in hut)
        )
        if hut := next(beside, None):
            hut.append(station)
        else:
            huts.append([station])
    return huts


def _run_m(scenario: Scenario, link: str) -> float:
    along_m = [0.0, *(s.position_m for s in scenario.stations if link in s.links)]
    signs_m = sum(sign.distance_m for sign in scenario.signs if link in sign.links)
    return max(along_m) - min(along_m) + signs_m
