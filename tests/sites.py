"""Scenarios for tests, written as a user would write them."""

import math
from dataclasses import replace

import tomli_w

from sdr_sim.engine.checker import spans_showing
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario.files import setup_from_text

LAYOUT = {"W1": -900, "W2": -620, "W3": -380, "island": 0, "E3": 380, "E2": 620, "E1": 900}


def train(name="train", heading=1, **keys):
    return {
        "name": name,
        "enter": "30 s",
        "start": f"{-1200 * heading} m",
        "direction": "up" if heading > 0 else "down",
        "length": "100 m",
        **({} if "trace" in keys else {"speed": "72 km/h"}),
        **keys,
    }


def fault(kind, target="controller", at=0, until=None, **keys):
    ends = {} if until is None else {"until": f"{until} s"}
    return {"kind": kind, "target": target, "at": f"{at} s", **ends, **keys}


def document(
    trains=(),
    faults=(),
    *,
    duration=600,
    links=("line", "radio"),
    redundancy="parallel",
    layout=LAYOUT,
    tracks=1,
    sign=False,
    channel="frame",
    seed=1,
    speed_limits=(),
    link_keys=None,
    resets=(),
    **crossing,
):
    kinds = {"cable": "cable", "line": "carrier", "radio": "vhf"}
    places = [(track, *place) for track in range(1, tracks + 1) for place in layout.items()]
    return {
        "format": 1,
        "duration": f"{duration} s",
        "seed": seed,
        "channel": channel,
        "crossing": {"id": 0x5A3C7, **crossing},
        "speed_limit": list(speed_limits),
        "link": [{"name": name, "kind": kinds[name], **(link_keys or {})} for name in links],
        "station": [
            {
                "name": name if track == 1 else f"{name}-{track}",
                "unit": unit,
                "track": track,
                "position": f"{position_m} m",
                "links": list(links),
                "redundancy": redundancy,
            }
            for unit, (track, name, position_m) in enumerate(places, 1)
        ],
        "sign": [{"name": "sign", "unit": 50, "links": [links[-1]]}] if sign else [],
        "train": list(trains),
        "fault": list(faults),
        "reset": [{"at": f"{at_s} s"} for at_s in resets],
    }


def text(*arguments, **keys):
    return tomli_w.dumps(document(*arguments, **keys))


def setup(*arguments, **keys):
    return setup_from_text(text(*arguments, **keys))


def run(*arguments, frames=False, **keys):
    """It is quicker without a log of the frames, and then has no list of them to be misled by."""
    result = simulate(setup(*arguments, **keys), log_frames=frames)
    return result if frames else replace(result, frames=None)


def red(result):
    return spans_showing(result.signals, "stop_for_train", "on")


def amber(result):
    return spans_showing(result.signals, "malfunction", "on")


def flashing(result):
    return spans_showing(result.signals, "engineer", "flashing")


def outcomes(result):
    return [arrival.outcome for arrival in result.arrivals]


def raised_s(result, name):
    return min((a.time_s for a in result.alarms if a.fault == name and a.raised), default=math.inf)
