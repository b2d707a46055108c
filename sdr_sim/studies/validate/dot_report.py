"""The DOT report's worked trains, link budget, power and cost."""

import math
from collections.abc import Iterator
from dataclasses import replace

from linkstack.link.timing import BIT_US, SECOND_US
from sdr_sim.engine.checker import Arrival
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario.plan_tables import PlanTable
from sdr_sim.studies.design.cost import estimate
from sdr_sim.studies.design.links import duty_cycle
from sdr_sim.studies.design.power import drive_w, power_of
from sdr_sim.studies.validate.figure import Figure, plain_site
from sdr_sim.world.channels.budget import REPORT_SNR_DB, link_budget
from sdr_sim.world.channels.settings import CableLink, VhfLink
from sdr_sim.world.trains.motion import Motion, Train
from sdr_sim.world.trains.script import Script

EDGE_M = 4.0
A1_M, B1_M = -1200 - EDGE_M, -1000 - EDGE_M
"""The first sensors of the report's two pairs."""
PAIR_M = 10.0
WARNING_S = 25.0
ONE_SIGN_GAIN = "The report takes one antenna's gain with the wrong sign, and rounds the loss."


def figures() -> Iterator[Figure]:
    yield from _steady_train()
    yield from _accelerating_train()
    yield from _ignored_acceleration()
    yield from _links()
    yield Figure(
        "A station's charge for a year",
        "Ah",
        "442",
        power_of(PlanTable()).year_ah,
        why="The report states no battery voltage and no lengths of the seasons. This is for 12 V "
        "and four equal seasons.",
        digits=0,
    )
    for tracks, words, totals in ((1, "one track", (30940, 31120)), (2, "two", (39440, 39620))):
        for kind, name, total in zip(("carrier", "vhf"), ("carrier", "VHF"), totals, strict=True):
            cost = estimate(plain_site({}, kind=kind, tracks=tracks).scenario).total
            case = f"Cost on {name}, {words}{' tracks' * (tracks > 1)}"
            yield Figure(case, "1975 $", str(total), cost, digits=0)


def _time_s(distance_m: float, speed_mps: float, mps2: float) -> float:
    return 2 * distance_m / (speed_mps + math.sqrt(speed_mps**2 + 2 * mps2 * distance_m))


def _arrival(front: Motion, policy: str) -> Arrival:
    setup = plain_site(
        {"crossing.policy": policy, "crossing.line_speed": "160 km/h"},
        kind="cable",
        positions_m=(A1_M + PAIR_M / 2, B1_M + PAIR_M / 2, 0),
    )
    trains = (Train("worked", 1, 100.0, 1, front),)
    return simulate(replace(setup, trains=trains, duration_s=600), log_frames=False).arrivals[0]


def _between_s(front: Motion, from_m: float, to_m: float) -> float:
    return front.passes(to_m)[0] - front.passes(from_m)[0]


def _steady_train() -> Iterator[Figure]:
    speed_mps = 100 / 3.6
    front = Script(0, -1500, 1, speed_mps).motion()
    to_go_s = _between_s(front, B1_M, -EDGE_M)
    wait_s = to_go_s - (_arrival(front, "speed").warning_s or 0.0)
    yield Figure("100 km/h: A to B", "s", "7.2", 200 / speed_mps, _between_s(front, A1_M, B1_M))
    yield Figure("100 km/h: B to the road", "s", "36", 1000 / speed_mps, to_go_s)
    yield Figure("100 km/h: wait", "s", "11", 1000 / speed_mps - WARNING_S, wait_s, digits=0)


def _accelerating_train() -> Iterator[Figure]:
    first_mps, mps2 = 25 / 3.6, 0.15 / 3.6
    script = Script(0, A1_M - 100, 1, first_mps)
    script.hold(100 / first_mps)
    script.change_speed(mps2, 100 / 3.6)
    front = script.motion()
    then_mps = math.sqrt(first_mps**2 + 2 * mps2 * 200)
    name = "25 km/h, gaining 0.15 km/h/s"
    for case, printed, from_m, length_m, speed_mps in (
        ("across pair A", "1.43", A1_M, PAIR_M, first_mps),
        ("A to B", "26.7", A1_M, 200, first_mps),
        ("across pair B", "1.24", B1_M, PAIR_M, then_mps),
    ):
        times_s = _time_s(length_m, speed_mps, mps2), _between_s(front, from_m, from_m + length_m)
        yield Figure(f"{name}: {case}", "s", printed, *times_s, digits=2, tolerance=0.01)
    at_b_kmh = front.speed_at(front.passes(B1_M)[0]) * 3.6
    yield Figure(f"{name}: speed at B", "km/h", "29.0", then_mps * 3.6, at_b_kmh, tolerance=0.1)
    yield Figure(
        f"{name}: B to the road",
        "s",
        "94.9",
        _time_s(1000, then_mps, mps2),
        _between_s(front, B1_M, -EDGE_M),
        "The report's mean speed of 10.54 m/s does not follow from its own rounded inputs, which "
        "give 10.05 m/s and 99.5 s.",
    )
    warning_s = _arrival(front, "acceleration").warning_s
    yield Figure(f"{name}: warning", "s", "25", WARNING_S, warning_s, digits=0)


def _ignored_acceleration() -> Iterator[Figure]:
    mps2 = 1.2 / 3.6
    slip = "The 69 m that are left take 13.7 s from 10 km/h. The report shows no working."
    for speed_kmh, printed, why in ((100, "22", ""), (10, "10", slip)):
        speed_mps = speed_kmh / 3.6
        script = Script(0, A1_M - 20, 1, speed_mps)
        script.hold((20 - A1_M - EDGE_M) / speed_mps - WARNING_S)
        script.change_speed(mps2, 160 / 3.6)
        yield Figure(
            f"Warning if a gain of 1.2 km/h/s from {speed_kmh} km/h is ignored",
            "s",
            printed,
            _time_s(WARNING_S * speed_mps, speed_mps, mps2),
            _arrival(script.motion(), "speed").warning_s,
            why,
        )


def _links() -> Iterator[Figure]:
    budget = link_budget(VhfLink(name="radio", path="free_space", man_made_noise="none"), 5000)
    needed_dbm = budget.sent_dbm - budget.snr_db + REPORT_SNR_DB
    yield Figure("Noise at 600 K in 3 kHz", "dBm", "-136", budget.noise_dbm)
    yield Figure("Free-space loss, 5 km at 50 MHz", "dB", "80", budget.path_loss_db)
    yield Figure("Power for 20 dB S/N", "dBm", "-36", needed_dbm, why=ONE_SIGN_GAIN)
    yield Figure("Margin at 100 mW", "dB", "56", budget.report_margin_db, why=ONE_SIGN_GAIN)
    yield Figure("Cable drive", "mW", "167", drive_w(CableLink(name="cable")) * 1000)
    setup = plain_site({"duration": "6 h"}, positions_m=(0,))
    on_air_s = sum(len(sent.bits) for sent in simulate(setup).frames) * BIT_US / SECOND_US
    shares = 100 * duty_cycle(setup), 100 * on_air_s / setup.duration_s
    yield Figure("A station's duty cycle", "%", "under 0.1", *shares, digits=2, tolerance=0.005)
