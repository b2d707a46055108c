"""`check` says what `plan` and `failover` find by trial."""

import pytest

import sdr_sim
from tests import sites
from tests.sites import train

FAR = {"W1": -1609, "W2": -975, "W3": -366, "island": 0, "E3": 366, "E2": 975, "E1": 1609}


def least_s(document):
    return min(one["with_a_station_dead_s"] for one in sdr_sim.check(document)["approaches"])


@pytest.mark.parametrize("layout", [FAR, sites.LAYOUT])
def test_the_least_warning_with_a_station_dead_is_what_trials_find(layout, rough_plans):
    document = sites.document(layout=layout)
    given = sdr_sim.plan(document, stations=2)["layouts"][-1]
    sizes = {"trials": 8, "comparison_trials": 0, "workers": 1}
    dead = sdr_sim.failover(document, fault="station_dead", target="W2", **sizes)
    # It allows for a report whose last copy alone arrives, which the trials seldom meet.
    assert least_s(document) <= given["least_with_one_lost_s"] <= least_s(document) + 3
    assert least_s(document) <= dead["cases"][0]["warning_s"]["min"]
    assert least_s(document) < 20 and not given["holds_with_one_lost"]


def test_a_site_that_trusts_no_silence_keeps_the_minimum_if_its_second_station_is_far_enough():
    assert least_s(sites.document(layout=FAR, trust_silence=False)) == 20


def test_the_blind_window_is_the_time_out_and_the_minimum_less_the_fastest_approach():
    approach_s = (900 - 5 - 4 - 0.5) / (120 / 3.6) - 1.55
    found = sdr_sim.check(sites.document())["blind_window_s"]
    assert found == pytest.approx(3 * 60 + 0.3 + 20 - approach_s)


@pytest.mark.parametrize(("delay", "breaks"), [("0 s", True), ("2.9 s", True), ("3 s", False)])
def test_a_gate_delay_under_three_seconds_breaks_the_rule(delay, breaks):
    keys = {"gates": {"delay": delay}}
    assert any("234.223" in w for w in sdr_sim.check(sites.document(**keys))["warnings"]) == breaks
    assert sites.run([train()], **keys).violations == breaks
