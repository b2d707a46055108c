import numpy as np
import pytest

from sdr_sim.studies.systems.track_circuit import BROKEN_RAIL_OHM, Bond, impedances_ohm
from sensors.track_impedance.line import Rails
from sensors.track_impedance.meter import TrackMeter

LENGTH_M = 1200


def ladder_ohm(hz, ballast_ohm_km, length_m, shunt_ohm, bonds):
    """The same track as a chain of one-metre T sections."""
    series = 0.165e-3 + 2j * np.pi * hz * 1.65e-6
    leak = 1e-3 / ballast_ohm_km + 2j * np.pi * hz * 0.028e-9
    ohm = shunt_ohm
    for at_m in range(length_m - 1, -1, -1):
        ohm = 1 / (1 / (ohm + series / 2) + leak) + series / 2 + dict(bonds).get(at_m, 0)
    return ohm


def feed(meter, rails, ballast, shunts_m, bonds=()):
    ohms = impedances_ohm(rails, ballast, np.asarray(shunts_m, float), 0.01, bonds)
    return [meter.read(ohm) for ohm in ohms.tolist()]


def settled(hz, ballast, bonds=()):
    rails = Rails(hz)
    meter = TrackMeter(rails, LENGTH_M)
    feed(meter, rails, ballast, [LENGTH_M] * 90, bonds)
    return meter, rails


@pytest.mark.parametrize("hz", [25, 86, 780])
@pytest.mark.parametrize("bonds", [[], [Bond(3, 1.0), Bond(400, 0.2), Bond(900, 5.0)]])
def test_the_line_matches_a_ladder_of_lumped_parts(hz, bonds):
    (ohm,) = impedances_ohm(Rails(hz), 1.5, np.array([700.0]), 0.06, bonds)
    assert ohm == pytest.approx(ladder_ohm(hz, 1.5, 700, 0.06, bonds), rel=1e-5)


@pytest.mark.parametrize("hz", [25, 50, 86, 285, 420, 780])
@pytest.mark.parametrize("ballast", [0.8, 3, 50])
@pytest.mark.parametrize("bond_ohm", [0, 1])
def test_the_empty_track_gives_the_ballast_that_corrects_the_distance(hz, ballast, bond_ohm):
    bonds = [Bond(1, bond_ohm)]
    meter, rails = settled(hz, ballast, bonds)
    readings = feed(meter, rails, ballast, np.arange(LENGTH_M, 299, -2), bonds)
    assert meter.bond_ohm == pytest.approx(bond_ohm, abs=0.05)
    assert readings[-1].corrected_m == pytest.approx(300, rel=0.03)
    assert not any(reading.rail_broken for reading in readings)


def test_rain_is_followed_while_the_track_is_empty():
    meter, rails = settled(86, 15)
    for ballast in 1 / np.linspace(1 / 15, 1 / 1.5, 600):
        assert not feed(meter, rails, ballast, [LENGTH_M] * 45)[-1].rail_broken
    assert meter.ballast_ohm_km == pytest.approx(1.5, rel=0.05)


@pytest.mark.parametrize("ballast", [1.5, 15])
@pytest.mark.parametrize("stand_m", [100, 600, 1000])
def test_a_standing_train_is_not_taken_for_wet_ballast(ballast, stand_m):
    meter, rails = settled(86, ballast)
    before = meter.ballast_ohm_km
    feed(meter, rails, ballast, np.arange(LENGTH_M, stand_m, -1))
    last = feed(meter, rails, ballast, [stand_m] * 500)[-1]
    assert meter.ballast_ohm_km == pytest.approx(before, rel=0.01)
    assert last.corrected_m == pytest.approx(stand_m, abs=5)


@pytest.mark.parametrize("hz", [25, 86, 645])
@pytest.mark.parametrize("ballast", [0.8, 15])
@pytest.mark.parametrize("break_m", [20, 300, 800])
def test_a_broken_rail_raises_the_alarm_until_it_is_mended(hz, ballast, break_m):
    meter, rails = settled(hz, ballast)
    broken = feed(meter, rails, ballast, [LENGTH_M] * 200, [Bond(break_m, BROKEN_RAIL_OHM)])
    assert all(reading.rail_broken for reading in broken)
    assert not feed(meter, rails, ballast, [LENGTH_M] * 2)[-1].rail_broken


def test_a_bond_that_goes_bad_is_learned_and_is_no_broken_rail():
    meter, rails = settled(86, 1.5)
    readings = feed(meter, rails, 1.5, [LENGTH_M] * 150, [Bond(2, 1.0)])
    assert not any(reading.rail_broken for reading in readings)
    assert meter.bond_ohm == pytest.approx(1.0, abs=0.02)
