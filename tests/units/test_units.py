"""A site that is written in feet and mph is answered in them."""

import html
import json
import re
from pathlib import Path

import pytest

import sdr_sim
from linkstack import Frame, InputError, LinkKind, Status
from sdr_sim.inputs import display, units
from sdr_sim.inputs.fields import ForPeople
from sdr_sim.scenario.advice import warnings
from sdr_sim.scenario.files import (
    example_names,
    load_scenario,
    load_setup,
    scenario_text,
    setup_from_text,
)
from sdr_sim.studies import STUDIES

SITE = Path(__file__).with_name("feet-and-mph.toml")
METRIC = re.compile(r".{0,30}(km\b|\d m\b|\(m\)|m/s|kW/t|metre).{0,30}")
US = re.compile(r"\b(ft|mi|mph)\b")
ONE_TRACK = re.sub(r'\[\[\w+\]\]\nname = "(\w+-2|freight)"[^[]*(\["c.*\n)?', "", SITE.read_text())
CUT = ["--set", "channel=frame", "--set", "train.speed=85mph"]
QUICKLY = {
    "ber": ["--channel", "radio", "--distance", "1mi,9mi", "--frames", "2", "--workers", "1"],
    "campaign": ["--trials", "2", "--workers", "1"],
    "check": CUT[2:],
    "compare": ["--trains", "1", "--workers", "1"],
    "failover": ["--trials", "2", "--workers", "1", "--fault", "sensor_dead", "--target", "W1-1"],
    "fuzz": ["--depth", "sequences", "--cases", "2", "--profile", "classic"],
    "hazard": ["--trials", "1", "--workers", "1", "--set", "traffic.trains=9/d"],
    "launch": ["--speed", "max", *CUT],
    "plan": [],
    "run": CUT,
    "verify": ["--replay", "1:up"],
}
"""For each study that takes a scenario."""


def read(path):
    """What a person sees of a file. A plot's text is in the page as SVG."""
    text = path.read_text()
    if path.suffix == ".html":
        text = re.sub(r"<style.*?</style>|<[^!>][^>]*>", " ", text, flags=re.S)
    return html.unescape(text)


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.toml").write_text(ONE_TRACK)
    return tmp_path / "site.toml"


@pytest.mark.parametrize("study", sorted(set(STUDIES) - {"validate"}))
def test_no_study_shows_a_metric_length_or_speed(cli, site, tmp_path, study, rough_plans):
    out = tmp_path / "out"
    done = cli(study, site, *QUICKLY[study], *([] if study == "check" else ["--out", out]))
    assert done.returncode in (0, 1), done.stderr
    kept = [*out.rglob("*.html"), *out.rglob("*.toml")]
    shown = "\n".join([done.stdout, done.stderr, *map(read, kept)])
    assert [found[0] for found in METRIC.finditer(shown)] == []
    assert "--units" in cli(study, "--help").stdout
    if study == "launch":
        assert "Speed (mph)" in cli("report", out).stdout
        assert "Speed (km/h)" in cli("report", out, "--units", "metric").stdout
    if study == "plan":
        planned = (out / "scenario.toml").read_text()
        assert 'line_speed = "79 mph"' in planned
        assert re.findall(r'position = "(?!-?\d*0 ft")(.*)"', planned) == []


def test_the_flag_changes_what_is_shown_and_not_the_data(cli, site, tmp_path):
    shown = {
        system: cli(
            "run", site, "--channel", "frame", "--units", system, "--out", tmp_path / system
        )
        for system in ("us", "metric")
    }
    assert not US.search(shown["metric"].stdout + read(tmp_path / "metric" / "report.html"))
    for name in ("result.json", "trains.csv"):
        assert read(tmp_path / "us" / name) == read(tmp_path / "metric" / name)
    (train,) = json.loads(read(tmp_path / "us" / "result.json"))["trains"]
    assert re.search(rf"commuter +\S+ +{train['speed_kmh'] / 1.609344:.0f} ", shown["us"].stdout)


def test_each_result_keeps_its_own_system(site):
    results = [sdr_sim.check(site), sdr_sim.check("default"), sdr_sim.check("default", units="us")]
    for result, speed in zip(results, ("79 mph", "120 km/h", "74.6 mph"), strict=True):
        assert f"faster than {speed}" in result.html()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("crossing.line_speed=300mph", "300 mph is out of range. It must be at most 248.548 mph"),
        ("train.length=20ft", "33.3 ft or more"),
        ("train.start=-1000ft", "is at -1000 ft and needs 1760 ft"),
    ],
)
def test_a_refusal_is_in_the_sites_units(cli, site, change, message):
    assert message in cli("check", site, "--set", change).stderr


@pytest.mark.parametrize("example", example_names())
def test_init_writes_an_example_in_feet(cli, example):
    text = cli("init", example, "--units", "us", "-o", "-").stdout
    assert not METRIC.search(text)
    ours, theirs = load_setup(example), setup_from_text(text)
    assert (theirs.units, len(warnings(theirs))) == ("us", len(warnings(ours)))
    assert [station.position_m for station in theirs.site.stations] == pytest.approx(
        [station.position_m for station in ours.site.stations], abs=0.2
    )


def test_decode_shows_mph_when_asked(cli):
    bits = Frame(1, LinkKind.VHF, 1, Status.TRAIN_APPEARING, speed_code=966).to_bits()
    shown = cli("decode", "--bits", bits, "--units", "us").stdout
    assert re.search(r"mph.*\n.* 60\.0 ", shown)


@pytest.mark.parametrize(
    ("dimension", "written", "si"),
    [
        (units.LENGTH, "5,280 ft", 1609.344),
        (units.LENGTH, "-1,760 yd", -1609.344),
        (units.LENGTH, "1,5 ft", 0.4572),
        (units.LENGTH, "1,609.344 m", 1609.344),
        (units.ACCELERATION, "2 ft/s²", 0.6096),
        (units.SPECIFIC_POWER, "2 hp/ton", 2 * 550 * 0.3048 * 9.80665 / 2000),
    ],
)
def test_us_values_are_read(dimension, written, si):
    assert dimension.parse(written) == pytest.approx(si, rel=1e-12)


def test_a_comma_in_metres_is_still_ambiguous():
    with pytest.raises(InputError, match=r"could be 1500 or 1\.500"):
        units.LENGTH.parse("1,500 m")


def test_a_scenario_written_in_its_own_units_reads_back_exactly():
    scenario = load_scenario(SITE)
    again = setup_from_text(scenario_text(scenario, style=ForPeople("us")))
    assert (again.scenario, again.units) == (scenario, "us")
    assert load_setup("default").units == "metric"


def test_rounding():
    with display.showing("us"):
        shown = [display.length(m) for m in (0, 1, 100, 1609.344, 1e7)]
        assert shown == ["0 ft", "3.28 ft", "328.1 ft", "5280 ft", "32808399 ft"]
        assert display.length.rounded(100, "up", 10) == "330 ft"
        assert display.length.rounded(40 * 0.3048, "up", 0.1) == "40 ft"
