"""The tracker's two long measurements: random movements, and nuisance on fault-free days.

python benchmarks/measure_tracker.py movements 20000
python benchmarks/measure_tracker.py days 40
"""

import sys
from itertools import product
from random import Random

import sdr_sim
from sdr_sim.engine.checker import spans_showing
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario.files import load_setup

PROFILES = ("classic", "crc", "mac")
TRAINS_A_DAY = 72
DAY_S = 86_400


def movements(count: int) -> None:
    print("| Profile | Gates | Movements | Arrivals | Cautioned | Violations | Stuck | Least red |")
    print("|---" * 8 + "|")
    sites = list(product(PROFILES, (False, True)))
    for seed, (profile, gates) in enumerate(sites, 1):
        changes = {"crossing.gates": gates, "crossing.longest_stand": "never"}
        trials = -(-count // len(sites))
        result = sdr_sim.campaign(
            "default", changes, trains="movements", trials=trials, profile=profile, seed=seed
        )
        (point,) = result["points"]
        trains, stuck = point["trains"], point["stuck_signals"]
        cells = profile, gates, trials, sum(trains.values()), trains["cautioned"]
        least = f"{point['warning_s']['min']:.1f} s"
        print("|", " | ".join(map(str, (*cells, point["violations"], stuck, least))), "|")


def timetable(tracks: int, rng: Random) -> list[dict[str, object]]:
    """One train in each twenty minutes on each track, at a random moment of the first half."""
    slot_s = DAY_S / TRAINS_A_DAY
    return [
        {
            "name": f"{track}-{number}",
            "track": track,
            "enter": f"{(number + rng.random() / 2) * slot_s:.1f} s",
            "start": f"{-1500 * heading} m",
            "direction": "up" if heading > 0 else "down",
            "length": f"{rng.uniform(30, 750):.0f} m",
            "speed": f"{rng.uniform(40, 120):.1f} km/h",
        }
        for track in range(1, tracks + 1)
        for number in range(TRAINS_A_DAY)
        for heading in [rng.choice((-1, 1))]
    ]


def days(count: int) -> None:
    print("| Site | Profile | Days | With `malfunction` | Trains not warned |")
    print("|---" * 5 + "|")
    for (name, tracks), profile in product((("default", 1), ("double-track", 2)), PROFILES):
        shown = failures = 0
        for seed in range(count):
            changes = {"seed": seed, "duration": "1 d", "channel": "frame"}
            changes |= {"crossing.profile": profile, "train": timetable(tracks, Random(seed))}
            result = simulate(load_setup(name, changes), log_frames=False)
            shown += bool(spans_showing(result.signals, "malfunction", "on"))
            failures += result.activation_failures
        print(f"| `{name}` | {profile} | {count} | {shown} | {failures} |")


if __name__ == "__main__":
    {"movements": movements, "days": days}[sys.argv[1]](int(sys.argv[2]))
