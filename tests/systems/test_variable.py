import csv

import pytest

from sdr_sim.studies.systems.steady import steady_passage
from sdr_sim.studies.systems.system import Condition
from sdr_sim.studies.systems.variable import (
    VariableSystem,
    category_of,
    layout_of,
    outside_the_rules,
)
from sdr_sim.studies.validate.european_papers import polish_site, polish_times_s
from sdr_sim.studies.validate.figure import plain_site
from tests.systems.sites import drive, red_spans, script

KINDS = {"b30": (160, False), "b46": (160, True), "c30": (140, False)}


def test_all_129_cells_of_the_papers_table(shared_data):
    with (shared_data / "polish-table-1.csv").open() as table:
        rows = list(csv.DictReader(table))
    cells = 0
    for kind, site in KINDS.items():
        setup = polish_site(*site)
        for row in (row for row in rows if row[f"{kind}_fixed_s"]):
            times_s = polish_times_s(setup, float(row["speed_kmh"]))
            for column, pair in zip(("fixed", "variable", "delay"), times_s, strict=True):
                printed_s = float(row[f"{kind}_{column}_s"])
                assert pair[0] == pytest.approx(printed_s, abs=0.1)
                assert pair[1] == pytest.approx(printed_s, abs=0.5)
                cells += 1
    assert cells == 129


@pytest.mark.parametrize(("kind", "sensor_m"), [("b30", 1790), ("b46", 2090), ("c30", 1430)])
def test_the_sensor_is_placed_from_the_line_speed(kind, sensor_m):
    scenario = polish_site(*KINDS[kind]).scenario
    assert layout_of(scenario).activating_m == sensor_m
    assert category_of(scenario) == kind[0]


def test_a_long_danger_zone_lengthens_the_required_time():
    assert layout_of(plain_site({"variable.danger_zone": "60 m"}).scenario).required_s == 38


def test_a_line_too_fast_for_its_category_is_named():
    scenario = plain_site({"variable.category": "C", "crossing.line_speed": "150 km/h"}).scenario
    assert list(outside_the_rules(scenario)) == [
        "Polish rules allow category C only up to 140 km/h."
    ]


def test_a_train_that_outruns_its_delay_finds_the_signal_dark_and_slows_to_20():
    moves = script(20, -2200)
    moves.hold(20)
    moves.change_speed(0.6, 120 / 3.6)
    _, (passage,) = drive(VariableSystem, polish_site(160, True), moves)
    assert passage.speed_kmh == pytest.approx(20)
    assert passage.delay_s > 10


def test_with_the_activating_sensor_dead_the_train_crosses_at_20_and_is_unwarned():
    _, (passage,) = drive(
        VariableSystem, polish_site(140, False), script(140), Condition.FAILED_SENSOR
    )
    assert (passage.speed_kmh, passage.outcome) == (pytest.approx(20), "unwarned")


def test_a_train_that_backs_out_ends_the_warning():
    moves = script(60)
    moves.stop_at(-300, 0.5)
    moves.reverse()
    moves.change_speed(0.5, 15)
    run, (passage,) = drive(VariableSystem, polish_site(140, False), moves)
    ((_, off_s),) = red_spans(run)
    assert passage.outcome == "not_arrived"
    assert off_s == pytest.approx(run.train.front.passes(-1434)[1])


def test_a_speed_error_moves_the_warning_by_its_share_of_the_delay():
    warnings_s = []
    for seed in range(20):
        changes = {"crossing.line_speed": "160 km/h", "variable.speed_error": "3 %", "seed": seed}
        setup = plain_site(changes)
        warnings_s.append(steady_passage(setup, VariableSystem(setup), 40 / 3.6).warning_s)
    assert 0.4 < max(abs(warning_s - 136.0) for warning_s in warnings_s) < 0.031 * 26.1 + 0.05
