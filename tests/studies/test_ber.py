import csv
import html
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from linkstack.profiles import Profile
from sdr_sim.studies.ber import theory as ber_theory
from sdr_sim.studies.ber.report import curve_table
from sdr_sim.studies.ber.study import Curve, Point, Sweep
from sdr_sim.studies.statistics.intervals import binomial_interval
from sdr_sim.studies.trials.bursts import Tally, WhiteNoise, measure_white_noise
from sdr_sim.world.channels.base import HEALTHY, Emission

SAMPLE = Path(__file__).parents[1] / "samples" / "ber-1.json"


def result(cli, *arguments):
    done = cli("ber", "--json", *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def keys_of(value):
    if isinstance(value, list):
        return set().union(*map(keys_of, value))
    if isinstance(value, dict):
        return {(key, *inner) for key in value for inner in keys_of(value[key]) | {()}}
    return set()


def test_theory_gives_the_known_figures():
    assert ber_theory.coherent(9.13, 50).frame_loss == pytest.approx(0.1, abs=0.002)
    assert ber_theory.noncoherent(10.39, 50).frame_loss == pytest.approx(0.1, abs=0.002)
    for ebn0_db in (10, 20):
        p, _, wrong = ber_theory.noncoherent(ebn0_db, 50)
        missed = 225 * p**2 * (1 - p) ** 48 + 21_300 * p**4 * (1 - p) ** 46
        assert wrong == pytest.approx(missed, rel=1e-4, abs=0)


def test_white_noise_has_the_ebn0_of_the_air_interface():
    steady = np.cos(np.arange(80_000) * np.pi / 2).astype(np.float32)
    audio = WhiteNoise(7.0, 1).render([Emission(0, 10**7, 0, steady, "")], 0, 0, 80_000, HEALTHY)
    amplitude = 2 * np.mean(audio * steady)
    variance = np.var(audio - amplitude * steady)
    assert 10 * np.log10(amplitude**2 * 8 / (4 * variance)) == pytest.approx(7.0, abs=0.1)


def test_measured_errors_lie_between_the_two_theories():
    tally = measure_white_noise(8.5, frames=400, seed=1)
    best, worst = ber_theory.coherent(8.5, 50), ber_theory.noncoherent(8.5, 50)
    point = Point(8.5, tally)
    assert best.frame_loss < point.frame_loss.high < worst.frame_loss
    assert best.bit_error_rate < point.bit_error_rate.high < worst.bit_error_rate


def test_errors_in_clumps_widen_the_interval():
    one_clump = Point(0, Tally(100, 1, 0, 5000, 10, 100)).bit_error_rate
    assert one_clump == pytest.approx((0.002, *binomial_interval(1, 500)))


def test_with_no_options_every_channel_is_swept_from_working_to_failing(cli):
    done = cli("ber", "--frames", 6, "--json")
    curves = json.loads(done.stdout)["curves"]
    assert [curve["channel"] for curve in curves] == ["white", "cable", "carrier", "vhf"]
    for curve in curves:
        lost = [point["lost"] for point in sorted(curve["points"], key=lambda p: p["ebn0_db"])]
        assert lost[0] >= 3 and lost[-1] == 0
    assert "Batches" in done.stderr
    stored = json.loads(SAMPLE.read_text())
    assert keys_of(stored) <= keys_of(json.loads(done.stdout))


def test_a_point_depends_on_the_seed_and_not_on_the_other_points(cli):
    def last_point(*arguments):
        return result(cli, "--channel", "white", "--frames", 30, *arguments)["curves"][0]["points"][
            -1
        ]

    assert last_point("--ebn0", "7") == last_point("--ebn0", "6.5:7 dB:0.5")
    assert last_point("--ebn0", "7") != last_point("--ebn0", "7", "--seed", 2)


def test_links_can_be_swept_against_ebn0_in_every_profile(cli):
    profiles = [f"--profile={name}" for name in ("classic", "CRC", "mac")]
    curves = result(cli, "--channel=VHF", "--ebn0=25,0", "--distance=1mi", "--frames=4", *profiles)
    for curve, bits in zip(curves["curves"], (50, 144, 176), strict=True):
        bad, good = curve["points"]
        assert (bad["lost"], good["lost"], good["bits"]) == (4, 0, 4 * bits)
        assert good["distance_m"] == 1609.344


def test_a_scenarios_link_is_measured_and_reported(cli, tmp_path):
    name = "=<b>$x$ [red]"
    site = tmp_path / "my site.toml"
    site.write_text(
        'format = 1\nname = "x"\nduration = "1 min"\nseed = 9\n[crossing]\nid = 5\n'
        f'[[link]]\nname = "{name}"\nkind = "carrier"\nnoise = "10 dBm"\n'
        f'[[station]]\nname = "I"\nunit = 1\nposition = "0 m"\nlinks = ["{name}"]\n'
    )
    arguments = ("ber", site, "--distance", "0m,5km", "--frames", 5, "--out", tmp_path / "out")
    done = cli(*arguments)
    assert done.returncode == 0 and name in done.stdout, done.stderr
    stored = json.loads((tmp_path / "out/ber.json").read_text())
    assert (stored["seed"], stored["curves"][0]["points"][1]["lost"]) == (9, 5)
    with (tmp_path / "out/ber.csv").open(newline="") as file:
        row = list(csv.DictReader(file))[1]
    assert (row["channel"], row["frame_loss"], row["frame_loss_high"]) == (f"'{name}", "1.0", "1.0")
    page = (tmp_path / "out/report.html").read_text()
    assert "<svg" in page and "<b>" not in page
    again = shlex.split(html.unescape(re.search("<pre>(.*)</pre>", page)[1]))
    assert result(cli, *again[2:]) == stored
    refused = cli(*arguments)
    assert (
        refused.returncode == 2 and "--force" in refused.stderr and "Frames" not in refused.stderr
    )


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--channel radio", "white, cable, carrier, vhf"),
        ("--distance 5", "no unit"),
        ("--distance=-1km", "out of range"),
        ("--distance 1km --channel white", "no distance"),
        ("--distance 1km,2km --ebn0 9", "one --distance"),
        ("--ebn0 12:6:1", "FROM:TO:STEP"),
        ("--ebn0 6:12", "FROM:TO:STEP"),
        ("--ebn0 6:12:0", "FROM:TO:STEP"),
        ("--ebn0 6:12:1e-300", "at most 200"),
        ("--ebn0 nan", "--ebn0"),
        ("--ebn0=", "--ebn0"),
        ("--frames 0", "--frames"),
        ("nowhere.toml", "nowhere.toml"),
    ],
)
def test_bad_input_is_refused(cli, arguments, complaint):
    done = cli("ber", *arguments.split())
    assert done.returncode == 2 and complaint in done.stderr


@pytest.mark.parametrize(
    ("levels_db", "frames", "words"),
    [
        ((9, 10), 10_000, "about 9.1 dB"),
        ((6, 12), 10_000, "between 6 and 12 dB"),
        ((8.5, 10.5), 20, "between 8.5 and 10.5 dB"),
        ((-10, 30), 40, "between -10 and 30 dB"),
    ],
)
def test_the_90_percent_point_is_interpolated_only_on_the_slope(levels_db, frames, words):
    # Coherent theory reads 90 % at 9.13 dB.
    points = [
        Point(db, Tally(frames, round(frames * ber_theory.coherent(db, 50).frame_loss)))
        for db in levels_db
    ]
    assert words in curve_table(Curve(Sweep(None, Profile.CLASSIC, levels_db), points)).note


def test_two_distances_far_apart_give_only_their_bracket(cli):
    done = cli("ber", "--link", "vhf", "--distance", "1km,100km", "--frames", 10)
    assert "between 1 and 100 km" in done.stdout
    assert "about" not in done.stdout
