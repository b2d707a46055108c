"""Random trains that keep to a site's declared limits: steady, stopping, reversing, following."""

from random import Random

from controller.site import Site
from sdr_sim.world.trains.motion import Train
from sdr_sim.world.trains.routes import site_reach_m
from sdr_sim.world.trains.script import Script, placed

TRAINS_A_TRACK = 3
LENGTHS_M = (30.0, 80.0, 200.0, 400.0, 1000.0)
BRAKING_MPS2 = 0.7
GENTLEST_MPS2 = 0.02


def random_trains(site: Site, draw: Random) -> list[Train]:
    reach_m = site_reach_m(site)
    trains: list[Train] = []
    for track in site.tracks:
        enter_s = draw.uniform(10, 90)
        for _ in range(TRAINS_A_TRACK):
            train = _train(site, draw, f"random {len(trains) + 1}", track, enter_s)
            trains.append(train)
            steady = train.front.stretches[-1]
            if len(train.front.stretches) == 1 and draw.random() < 0.5:
                headway_s = (train.length_m + draw.uniform(150, 900)) / abs(steady.speed_mps)
                behind = placed(train.front, headway_s, 0, 1)
                name = f"random {len(trains) + 1}"
                trains.append(Train(name, track, train.length_m, train.facing, behind))
            left_s = max((s for _, s in trains[-1].spans_over(-reach_m, reach_m)), default=enter_s)
            enter_s = left_s + draw.uniform(5, 120)
    return trains


def _train(site: Site, draw: Random, name: str, track: int, enter_s: float) -> Train:
    limits, reach_m = site.limits, site_reach_m(site)
    top_mps = min([limits.line_speed_mps, *(zone.speed_mps for zone in limits.local)])
    most_mps2 = limits.acceleration_mps2
    if limits.power_w_per_kg:
        most_mps2 = min(most_mps2, limits.power_w_per_kg / top_mps)
    push_mps2 = most_mps2 * draw.choice([1, draw.uniform(0.2, 1)])
    speed_mps = top_mps * draw.choice([1, draw.uniform(0.15, 1), draw.uniform(0.15, 1)])
    facing, length_m = draw.choice([-1, 1]), draw.choice(LENGTHS_M)
    run_in_m = reach_m + speed_mps**2 / (2 * BRAKING_MPS2) + 50
    script = Script(enter_s, -facing * run_in_m, facing, speed_mps)
    movement = draw.choice(["steady", "steady", "changing", "stopping", "stopping", "reversing"])
    if movement == "changing" and push_mps2 > GENTLEST_MPS2:
        script.hold(draw.uniform(0, run_in_m) / speed_mps)
        script.change_speed(push_mps2, top_mps * draw.choice([1, draw.uniform(0.15, 1)]))
    elif movement != "steady" and push_mps2 > GENTLEST_MPS2:
        stop_m = draw.uniform(-reach_m, reach_m)
        script.stop_at(facing * stop_m, BRAKING_MPS2)
        script.hold(draw.choice([draw.uniform(5, 60), draw.uniform(60, 400)]))
        if movement == "reversing":
            script.hold(min(limits.setback_wait_s, 3600) if stop_m > 0 else 0)
            script.reverse()
        script.change_speed(push_mps2, top_mps * draw.choice([1, draw.uniform(0.3, 1)]))
    return Train(name, track, length_m, facing, script.motion())
