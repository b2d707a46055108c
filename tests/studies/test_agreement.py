"""Short forms of benchmarks/verify_failover.py. Closed forms are worked out here by hand."""

import pytest

from sdr_sim.studies.failover.series import window_s
from sdr_sim.studies.statistics.intervals import binomial_interval, poisson_interval
from sdr_sim.studies.trials import theory
from tests.studies import checks

INTERVAL_S = 60 - 4 * 0.13
"""The mean of seven stations, each 0.13 s quicker than the last."""


def test_the_blind_window_and_detection_time_of_one_link_are_as_the_closed_forms():
    series = checks.fault_series(
        "single-link", "link_down", "radio", 128, {}, checks.SteadyTraffic(120)
    )
    rows = checks.rows_of(series)
    # In 3.4 % of intervals one of the 21 pairs has collided, and was last heard one earlier.
    detect_s = 180.3 - INTERVAL_S * (0.966 * 7 / 8 + 0.034 * 1.5)
    blind_s = detect_s + 20 - (895 - 4) / (120 / 3.6)
    assert theory.blind_window_s(series.variant, 120 / 3.6) == pytest.approx(blind_s, abs=0.1)
    share = sum(row["outcome"] == "unwarned" for row in rows) / len(rows)
    assert share * window_s(series.variant) == pytest.approx(blind_s, abs=8)
    mean_s, error_s = checks.mean_and_error(checks.quiet_detections_s(rows))
    assert mean_s == pytest.approx(detect_s, abs=1.5 * error_s)
    assert max(row["lead_s"] for row in rows) > 1.5 * 180


@pytest.mark.parametrize(
    ("scheme", "detect_s", "channel_use", "energy_wh"),
    [
        # Seven bursts of 50 ms and the order to the sign; 1.1 W at six stations, 0.267 W at one.
        (
            "periodic",
            180.38 - INTERVAL_S / 2,
            8 * 0.05 / INTERVAL_S,
            24 * 0.981 * 0.05 / INTERVAL_S,
        ),
        # A poll and an answer each, and two receivers of 50 mW.
        ("polled", 180.38 - 30, 15 * 0.05 / 60, 24 * (0.981 * 0.05 / 60 + 0.1)),
        ("continuous", 0.68 - 0.05, 7 * 0.5, 24 * 0.981 * 0.5),
    ],
)
def test_each_scheme_detects_and_costs_as_worked_out(scheme, detect_s, channel_use, energy_wh):
    service = checks.quiet("default", {"crossing.supervision": scheme}, 21)
    assert service["detect_s"]["closed_form_mean"] == pytest.approx(detect_s, rel=0.005)
    # Three standard errors of a uniform spread over one interval.
    error_s = 3 * service["check_in_s"] / (12 * 21) ** 0.5
    assert service["detect_s"]["mean"] == pytest.approx(detect_s, abs=error_s)
    assert service["channel_use"] == pytest.approx(channel_use, rel=0.02)
    assert service["energy_wh_per_day"] == pytest.approx(energy_wh, rel=0.02)


def test_collisions_grow_with_the_length_of_the_profiles_burst():
    for profile, burst_s in (("classic", 0.05), ("mac", 0.176)):
        service = checks.quiet("single-link", {"crossing.profile": profile}, 28)
        pairs = service["collided_per_day"]["count"] // 2
        # Each of 21 pairs overlaps within a burst either way, once in an interval.
        assert poisson_interval(pairs, service["quiet_s"], 0.999).holds(21 * 2 * burst_s / 59**2)


@pytest.mark.parametrize(("changes", "missed"), [({}, 1), (checks.FAINT_RADIO, 2)])
def test_false_malfunctions_are_as_the_closed_form(changes, missed):
    service = checks.quiet("single-link", changes | {"crossing.missed_check_ins": missed}, 56)
    false = service["false_malfunctions_per_day"]
    assert false["count"] > 30
    interval = poisson_interval(false["count"], service["quiet_s"] / 86_400, 0.999)
    assert interval.holds(false["closed_form"])
    # The silence of an outermost station brings red too, for a train that may have passed it.
    reds = service["false_activations_per_day"]
    assert reds["count"] > 10
    assert poisson_interval(reds["count"], service["quiet_s"] / 86_400, 0.999).holds(
        reds["closed_form"]
    )


def test_the_frame_level_agrees_with_waveforms():
    frame, waveform = (
        checks.rows_of(
            checks.fault_series("single-link", "link_fade", "radio", 16, {"channel": level})
        )
        for level in ("frame", "waveform")
    )
    assert sum(a["outcome"] == b["outcome"] for a, b in zip(frame, waveform, strict=True)) >= 13
    for sent, lost in (("reports", "reports_lost"), ("check_ins", "check_ins_lost")):
        one, other = (
            binomial_interval(sum(row[lost] for row in rows), sum(row[sent] for row in rows))
            for rows in (frame, waveform)
        )
        assert one.overlaps(other)
        assert 0.05 < one.low < one.high < 0.95


def test_a_really_killed_station_agrees_with_both():
    series = checks.fault_series(
        "worked-trains", "station_dead", "A", 1, {"crossing.check_in": "10 s"}
    )
    ways = checks.death_three_ways(series, 0)
    outcome, warning_s, detect_s = ways["frame"]
    assert 20 < detect_s < 30.4
    for way in ("waveform", "killed"):
        assert ways[way] == (
            outcome,
            pytest.approx(warning_s, abs=0.3),
            pytest.approx(detect_s, abs=0.1),
        )
