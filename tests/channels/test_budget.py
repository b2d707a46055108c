import math

import numpy as np
import pytest
from pydantic import ValidationError

from sdr_sim.world.channels import propagation
from sdr_sim.world.channels.budget import extra_noise_for_db, link_budget, reach_m
from sdr_sim.world.channels.settings import LINK_KINDS
from tests.channels.agreement import link_of


def test_the_dot_reports_free_space_budget():
    budget = link_budget(link_of("vhf", path="free_space", man_made_noise="none"), 5000)
    assert budget.noise_dbm == pytest.approx(-136.0, abs=0.06)
    assert budget.path_loss_db == pytest.approx(80.4, abs=0.05)
    assert budget.report_margin_db == pytest.approx(59.6, abs=0.06)
    assert budget.sent_dbm - budget.report_margin_db == pytest.approx(-39.6, abs=0.06)


def test_egli_loss_and_man_made_noise_follow_their_published_forms():
    link = link_of("vhf", man_made_noise="City", noise_temperature="10 K", antenna_height="3 m")
    budget = link_budget(link, 4000)
    egli_db = 88 + 40 * math.log10(4) + 20 * math.log10(50) - 20 * math.log10(3 * 3)
    assert budget.path_loss_db == pytest.approx(egli_db, abs=0.05)
    city_dbm = -174 + 10 * math.log10(3000) + 76.8 - 27.7 * math.log10(50)
    assert budget.noise_dbm == pytest.approx(city_dbm, abs=0.05)


@pytest.mark.parametrize("terminated", [True, False])
def test_the_cable_is_the_limit_of_a_ladder_of_lumped_parts(terminated):
    link, s = link_of("cable", terminated=terminated, tail="2 km"), 2j * math.pi * 2200
    volts, amps, along = 1.0, terminated / 600, []
    for _ in range(14_000):  # a metre at a time, from the far end back to the sender
        along.append(volts)
        amps += volts * s * 52e-12
        volts += amps * (54e-3 + s * 0.62e-6)
    response = complex(propagation.cable_response(link, 12_000, 2200))
    assert response == pytest.approx(along[2000] / volts, rel=2e-3)


def test_carrier_loss_grows_with_length_and_the_root_of_frequency():
    budget = link_budget(link_of("carrier", frequency="36 kHz", line_loss="5 dB/km"), 2000)
    assert budget.received_dbm == pytest.approx(30 - 12 - 5 * 0.6 * 2)
    assert budget.ebn0_db == pytest.approx(12 + 35 + 4.77, abs=0.01)


@pytest.mark.parametrize("kind", LINK_KINDS)
def test_defaults_reach_past_5_km_and_any_distance_has_a_budget(kind):
    link = link_of(kind)
    assert reach_m(link) > 6000
    assert link_budget(link, reach_m(link, 3)).margin_db == pytest.approx(3, abs=0.01)
    for distance_m in (0, 1e-9, 1e6, 1e12):
        budget = link_budget(link, distance_m)
        assert np.isfinite(budget).all() and budget.path_loss_db >= -0.01


def test_noise_can_be_set_to_give_an_ebn0_after_the_discriminator():
    rise_db = extra_noise_for_db(link_of("vhf"), 1000, 12.0)
    weaker = link_of("vhf", extra_loss=f"{rise_db} dB")
    assert link_budget(weaker, 1000).ebn0_db == pytest.approx(12.0, abs=0.01)


@pytest.mark.parametrize("kind", LINK_KINDS)
def test_settings_read_back_as_they_were_written(kind):
    link = link_of(kind)
    assert LINK_KINDS[kind].model_validate(link.model_dump(by_alias=True)) == link


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("carrier", {"frequency": "29 kHz"}),
        ("carrier", {"noise": "-35 dB"}),
        ("vhf", {"power": 0.1}),
        ("vhf", {"power": "0 W"}),
        ("vhf", {"hum": "1 V"}),
        ("cable", {"terminated": "no"}),
    ],
)
def test_senseless_settings_are_refused(kind, settings):
    with pytest.raises(ValidationError, match=next(iter(settings))):
        link_of(kind, **settings)
