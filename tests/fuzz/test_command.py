import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from linkstack import Profile
from linkstack.modem import Receiver
from sdr_sim.studies.fuzz import samples
from sdr_sim.studies.fuzz.cases import Depth
from sdr_sim.studies.fuzz.clean_run import site_setup
from sdr_sim.studies.fuzz.findings import FindingLog
from sdr_sim.studies.fuzz.residual_errors import link_odds
from sdr_sim.studies.fuzz.study import plan_of
from tests import sites

SAMPLES = Path(__file__).parents[1] / "samples"


def fuzz(cli, *options):
    ended = cli("fuzz", "--json", *options)
    return ended.returncode, json.loads(ended.stdout)


@pytest.mark.parametrize("cases", [1, 2, 100])
def test_as_many_cases_are_run_as_were_asked_for(cli, cases):
    _, result = fuzz(cli, "--cases", cases)
    assert result["cases"] == cases
    assert sum(sum(each["cases"].values()) for each in result["profiles"].values()) == cases


@pytest.mark.parametrize("cases", [0, 3, 999, 10**6, 10**11])
@pytest.mark.parametrize("depths", ["bits", "samples sequences", "bits samples sequences"])
def test_a_plan_adds_up(cases, depths):
    plan = plan_of(Profile.MAC, cases, [Depth(name) for name in depths.split()])
    assert sum(plan) == cases and min(plan) >= 0


def test_mac_passes_and_a_seed_gives_the_same_result(cli):
    status, result = fuzz(cli, "--profile", "mac", "--cases", 200, "--seed", 7)
    assert (status, result["crashes"], result["wrongly_accepted"]) == (0, 0, 0)
    assert result["findings"] == []
    assert fuzz(cli, "--profile", "mac", "--cases", 200, "--seed", 7)[1] == result


def test_weaknesses_alone_do_not_fail_the_run(cli):
    status, result = fuzz(cli, "--profile", "classic", "--depth", "bits", "--cases", 4000)
    [found] = result["findings"]
    assert (status, found["kind"], found["count"]) == (0, "weakness", result["wrongly_accepted"])
    assert sum(map(str.__ne__, found["case"]["bits"], found["case"]["sent"])) == 2


def test_every_finding_is_kept_and_replays(cli, tmp_path):
    out = tmp_path / "my findings"
    options = ("fuzz", "--profile", "classic", "--cases", 5000, "--seed", 2, "--out", out)
    ended = cli(*options)
    result = json.loads((out / "result.json").read_text())
    assert ended.returncode == 1 and result["violations"] and not result["defects"]
    assert result["findings"][0]["replay"] in ended.stdout
    for found in result["findings"]:
        status, again = fuzz(cli, *shlex.split(found["replay"])[2:])
        assert found["cause"] in [each["cause"] for each in again["findings"]]
        assert status == 1 or not found["violation"]
    page = (out / "report.html").read_text("utf-8")
    forged = result["profiles"]["classic"]["threats"]["masquerade"]
    row = re.search(r"<td>masquerade</td>(.*?)</tr>", page)[1]
    assert re.findall(r">(\d+)<", row) == [
        str(forged[k]) for k in ("cases", "acted_on", "unwarned")
    ]
    assert "Fuzzing fails under" in page
    assert "Chance of a wrong frame in an hour" in page
    assert cli(*options).returncode == 2
    saved = json.loads((SAMPLES / "fuzz-1.json").read_text())
    assert set(saved) <= set(result) and set(saved["findings"][0]) <= set(result["findings"][0])
    assert set(saved["profiles"]["classic"]) <= set(result["profiles"]["classic"])


@pytest.mark.parametrize("depth", Depth)
def test_a_saved_case_still_replays(cli, depth):
    _, result = fuzz(cli, "--replay", SAMPLES / f"fuzz-case-{depth}-1.json")
    assert (result["cases"], result["defects"]) == (1, 0)
    assert result["profiles"]["classic"]["cases"][depth] == 1


def test_a_sites_own_keys_are_never_used(cli, tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(sites.text([sites.train()], profile="mac", keys="not there.keys"))
    status, result = fuzz(cli, path, "--profile", "mac", "--depth", "sequences", "--cases", 3)
    assert (status, result["cases"]) == (0, 3)


def test_a_site_without_trains_gets_random_ones(cli, tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(sites.text())
    _, result = fuzz(cli, path, "--profile", "crc", "--depth", "sequences", "--cases", 7)
    assert result["findings"][0]["case"]["run"]["random_trains"]


def test_a_rate_that_was_never_seen_gets_a_bound_and_a_model():
    setup = site_setup("single-link", {}, Profile.CRC)
    built, worst = link_odds(setup, 30, 1)
    assert built.wrong == worst.wrong == 0 and worst.lost > built.lost
    # With none seen in n trials the 95 % bound p has (1 - p)^n = 0.05.
    assert built.measured_bound_per_hour == pytest.approx(1 - 0.05 ** (built.frames_per_hour / 30))
    assert worst.model_per_hour == pytest.approx(worst.frames_per_hour / 2 / 2**32, rel=0.05)
    assert 0 < built.model_per_hour < worst.model_per_hour


def fuzz_audio(profile, count):
    log = FindingLog()
    samples.fuzz_samples(profile, count, 1, log, lambda _: None)
    return log


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("profile", [Profile.CRC, Profile.MAC])
def test_no_audio_makes_a_wrong_protected_frame(profile):
    assert not fuzz_audio(profile, 120).findings


def test_a_receiver_that_trips_over_silence_is_found_and_the_case_shrunk(monkeypatch):
    class Fragile(Receiver):
        def feed(self, audio):
            return super().feed(audio) if np.all(audio) else [1 // 0]

    monkeypatch.setattr(samples, "Receiver", Fragile)
    [(cause, finding)] = fuzz_audio(Profile.CRC, 60).findings.items()
    assert cause.kind == "crash" and "ZeroDivisionError" in cause.text and finding.case.size == 1


CASE = '{"format": 1, "depth": "sequences", "profile": "crc", "threat": "delay", '
CASE += '"run": {"scenario": "default", "seed": 1}, "edits": %s}'


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--cases", "0"], "--cases"),
        (["--profile", "rot13"], "--profile"),
        (["no-such-site"], "no-such-site"),
        (["--timeout", "0s"], "--timeout"),
        (["--vectors", "v.csv", "--outages"], "--outages"),
        (["--replay", "{}", "--seed", "1"], "--seed"),
        (["--replay", "{"], "not JSON"),
        (["--replay", "no-such-case.json"], "no-such-case.json"),
        (["--replay", '{"format": 2, "depth": "bits"}'], "format 1"),
        (["--replay", '{"format": 1, "depth": "bits", "profile": "crc"}'], "bits"),
        (["--replay", CASE % '[[["line", 5, "01"], null]]'], "no such frame"),
        (["--replay", CASE % '[[null, ["line", -5, "01"]]]'], "outside the run"),
        (["--set", "train.enter=90d", "--depth", "sequences"], "enter sooner"),
    ],
)
def test_bad_input_is_named(cli, options, named):
    ended = cli("fuzz", *options)
    assert ended.returncode == 2 and named in ended.stderr and not ended.stdout
