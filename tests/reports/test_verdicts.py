"""Each report opens with whether the site passes, why, and a cure that works."""

import html
import re

import pytest

import sdr_sim
from sdr_sim.engine.checker import Arrival
from sdr_sim.reports.result import terminal_blocks
from sdr_sim.reports.run import _outcome
from sdr_sim.reports.verdict import red_text

pytestmark = pytest.mark.filterwarnings("ignore::sdr_sim.Advice")

FRAMES = {"channel": "frame"}
CUT = {
    **FRAMES,
    "duration": "3 min",
    "train.count": 1,
    "fault": [{"kind": "link_down", "target": "radio", "at": "110 s"}],
}
CYCLIC = {"crossing.supervision": "cyclic"}
TOO_FAST = {"crossing.line_speed": "200 km/h"}
FEW = {"trials": 8, "workers": 1}
ONE_CUT = {"fault": "link_down", "target": "radio", "comparison_trials": 0, **FEW}
RANGE = {"channel": "radio", "distance": "300m,1km", "frames": 40, "workers": 1}

# A study, its scenario and options, the opening of its verdict, and words further on in it.
CASES = [
    ("run", ("default", FRAMES), {}, "This run passes", "25.0 s"),
    ("run", ("single-link", CUT), {}, "This run fails", "reached the road at 169 s with no red"),
    ("run", ("default", {**FRAMES, "duration": "9 s"}), {}, "This run shows no", "no train"),
    ("check", ("fail-safe",), {}, "This site passes:", "fastest train"),
    ("check", ("default",), {}, "This site passes while nothing fails", "the death of W"),
    ("check", ("default", TOO_FAST), {}, "This site fails", "Move the farthest stations"),
    ("failover", ("default",), ONE_CUT, "This site passes", "8 trials of 1 fault"),
    ("failover", ("single-link",), ONE_CUT, "This site fails", "link radio is cut"),
    ("failover", ("default", TOO_FAST), ONE_CUT, "This site fails", "even with no fault"),
    ("campaign", ("default",), FEW, "This site passes", "no train of 8"),
    ("campaign", ("default", TOO_FAST), FEW, "This site fails", "lower line_speed"),
    ("fuzz", (), {"depth": "bits", "profile": "mac", "cases": 99}, "Fuzzing passes", "no defect"),
    ("ber", ("default",), RANGE, "The links measured pass", "radio"),
]  # fmt: skip


def verdict_of(result):
    return terminal_blocks(result)[0]


@pytest.mark.parametrize(("study", "given", "options", "opening", "words"), CASES)
def test_the_terminal_and_the_page_open_with_the_verdict(study, given, options, opening, words):
    result = getattr(sdr_sim, study)(*given, **options)
    verdict = verdict_of(result)
    assert verdict.startswith(opening) and words in verdict
    assert study == "check" or ("fails" in opening) == bool(result.exit_status)
    header = re.search(r"</h1>(.*)</header>", result.html(), re.S)[1]
    shown = html.unescape(re.sub(r"<[^>]+>", "", header)).strip()
    assert shown.startswith(verdict.replace("`", ""))
    assert header.count("<svg") == (study != "fuzz")


def test_the_advised_cure_cures():
    assert 'supervision = "cyclic"' in verdict_of(sdr_sim.run("single-link", CUT))
    assert verdict_of(sdr_sim.run("single-link", CUT | CYCLIC)).startswith("This run passes")


def test_failover_shows_a_timeline_and_no_share_that_looks_like_a_risk():
    result = sdr_sim.failover("single-link", **ONE_CUT)
    header = result.html().partition("</header>")[0]
    for lane in ("Fault", "Detection", "Switch of link", "Train at the road", "Recovery"):
        assert f">{lane}<" in header
    assert ">blind window<" in header and "Longest time to detect" in header
    assert "%" not in str(terminal_blocks(result))


@pytest.mark.parametrize(("trials", "shown"), [(8, "too few"), (300, "0.994 %")])
def test_a_bound_needs_enough_trials(trials, shown):
    """With none seen in n trials, the bound is 1 - 0.05 ** (1 / n)."""
    blocks = terminal_blocks(sdr_sim.campaign("single-link", trials=trials, workers=1))
    table = next(block for block in blocks if isinstance(block, dict))
    assert table["rows"][0][table["headings"].index("at most")].text == shown
    assert ("%" in blocks[0]) == (trials == 300)


@pytest.mark.parametrize(
    ("outcome", "flags", "shown"),
    [
        ("warned", {}, ("warned", "good")),
        ("cautioned", {}, ("cautioned", "warn")),
        ("cautioned", {"red_owed": True}, ("cautioned, red owed", "bad")),
        ("warned", {"gates_early": True}, ("gates early", "bad")),
        ("warned", {"gates_late": True}, ("gates late", "bad")),
        ("unwarned", {"gates_early": True}, ("unwarned", "bad")),
    ],
)
def test_the_train_table_marks_every_violation(outcome, flags, shown):
    assert _outcome(Arrival("train", outcome, **flags)) == shown


def test_a_warning_that_is_just_short_does_not_read_as_the_minimum():
    assert red_text(19.97, 20).startswith("19.9 s")
