import csv
import json

import pytest

from linkstack.errors import InputError
from sdr_sim.scenario.files import example_path
from sdr_sim.studies.campaign.sweep import read_sweeps
from tests import sites


@pytest.fixture
def campaign(cli):
    def run(*arguments):
        done = cli("campaign", *arguments, "--workers", 1, "--json")
        result = json.loads(done.stdout)
        assert done.returncode == (1 if result["violations"] else 0)
        return result

    return run


@pytest.fixture
def steady_run(tmp_path):
    """3 km at 20 m/s."""
    path = tmp_path / "run.csv"
    path.write_text("time_s,distance_m\n" + "".join(f"{s},{20 * s}\n" for s in range(151)))
    return path


def with_tables(tmp_path, example, tables):
    path = tmp_path / "site.toml"
    path.write_text(f"{example_path(example).read_text()}\n{tables}")
    return path


def train_rows(folder):
    rows = csv.DictReader((folder / "trials.csv").read_text().splitlines())
    return [row for row in rows if row["experiment"] == "train"]


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("15s, 30s,15s", ["15s", "30s"]),
        ("20s:30s:5s", ["20 s", "25 s", "30 s"]),
        ("0.1:0.3:0.1 m/s2", ["0.1 m/s2", "0.2 m/s2", "0.3 m/s2"]),
        ("-900m:-800m:100m,1km", ["-900 m", "-800 m", "1km"]),
        ("1:3:1", ["1", "2", "3"]),
        ('["a,b","c"],["c"]', ['["a,b","c"]', '["c"]']),
    ],
)
def test_a_sweep_is_a_list_of_values_and_ranges(written, values):
    assert read_sweeps([f"key={written}"]) == {"key": values}


@pytest.mark.parametrize(
    "sweep", ["k", "k=", "k=1,,2", "k=3:1:1", "k=1:2:0", "k=1s:2min:1s", "k=0:9999:1"]
)
def test_a_sweep_that_is_not_is_refused(sweep):
    with pytest.raises(InputError, match="--sweep"):
        read_sweeps([sweep])


def test_policies_meet_the_same_trains_and_only_the_predicting_ones_fail(campaign, cli, tmp_path):
    result = campaign("--policy", "all", "--trials", 40, "--out", tmp_path)
    unwarned = {point["policy"]: point["trains"]["unwarned"] for point in result["points"]}
    assert unwarned["fixed"] == unwarned["guaranteed"] == 0 < unwarned["speed"]
    assert result["channel"] == "frame"
    rows = train_rows(tmp_path)
    assert len({tuple(row["approach_s"] for row in rows[at : at + 40]) for at in (0, 40, 80)}) == 1
    saved = sorted((tmp_path / "unwarned").iterdir())
    assert len(saved) == result["violations"]
    row = next(row for row in rows if row["outcome"] == "unwarned")
    (train,) = json.loads(cli("run", saved[0], "--json").stdout)["trains"]
    assert (train["outcome"], train["warning_s"]) == ("unwarned", float(row["warning_s"]))


def test_sweeps_make_a_grid_and_each_point_shows_its_costs(campaign):
    sweeps = ("--sweep", "crossing.warning_time=24s,28s", "--sweep", "crossing.profile=classic,crc")
    points = campaign("single-link", "--trains", "scenario", "--trials", 2, *sweeps)["points"]
    for point, (warning_s, burst_s) in zip(
        points, [(24, 0.05), (24, 0.144), (28, 0.05), (28, 0.144)], strict=True
    ):
        assert point["warning_s"]["mean"] == pytest.approx(warning_s, abs=0.4)
        # Seven stations send two reports three times, at 100 mW; protected ones add a check-in.
        bursts = 42 if burst_s == 0.05 else 49
        assert point["service"]["per_train"]["air_s"] == pytest.approx(bursts * burst_s)
        assert point["service"]["per_train"]["energy_j"] == pytest.approx(bursts * 0.1 * burst_s)


def test_the_road_is_placed_all_along_a_measured_run(campaign, steady_run, tmp_path):
    result = campaign("--trace", steady_run, "--policy", "fixed", "--out", tmp_path / "out")
    assert result["runs"] == [{"name": "run.csv", "places": 12}]
    rows = train_rows(tmp_path / "out")
    assert [float(row["along_m"]) for row in rows] == list(range(1500, 2700, 100))
    assert [float(row["warning_s"]) for row in rows] == pytest.approx([891 / 20] * 12, abs=0.3)


def test_a_scenarios_trace_is_used_unasked_and_a_train_over_the_limits_is_told_apart(
    campaign, steady_run, tmp_path
):
    train = '[[train]]\nname = "logged"\nstart = "1500 m"\ntrace = "run.csv"\n'
    path = with_tables(tmp_path, "single-link", train)
    options = ("--every", "500m", "--sweep", "crossing.line_speed=60km/h,80km/h")
    result = campaign(path, *options, "--out", tmp_path / "out")
    assert [point["beyond_limits"]["trains"] for point in result["points"]] == [3, 0]
    assert {row["direction"] for row in train_rows(tmp_path / "out")} == {"down"}


def test_the_two_measured_runs_give_68_approaches(campaign, shared_data):
    logs = [next((shared_data / "train-runs").glob(f"log_{n}_*")) for n in (28876, 29304)]
    (point,) = campaign("--trace", logs[0], "--trace", logs[1], "--policy", "fixed")["points"]
    assert point["trains"] == {"warned": 68, "cautioned": 0, "unwarned": 0}
    # 66.9 s was found for a point at 833 m, and this one is at 891 m.
    assert 66.9 < point["warning_s"]["mean"] < 1.1 * 66.9


def test_a_scenarios_faults_keep_their_place_in_its_time(campaign, cli, tmp_path):
    fault = '[[fault]]\nkind = "link_down"\ntarget = "radio"\n'
    always = campaign(with_tables(tmp_path, "single-link", fault), "--trials", 8)
    assert always["points"][0]["trains"]["cautioned"] == 8
    path = with_tables(tmp_path, "single-link", f'{fault}at = "450 s"\n')
    result = campaign(path, "--trials", 150, "--trains", "scenario", "--out", tmp_path / "out")
    # Of 900 s: warned until 29 s after the cut, cautioned from 148 s after it.
    for outcome, span_s in (("warned", 479), ("unwarned", 119), ("cautioned", 302)):
        assert result["points"][0]["bounds"][outcome]["rate"] == pytest.approx(
            span_s / 900, abs=0.1
        )
    assert cli("run", next((tmp_path / "out/unwarned").iterdir())).returncode == 1


def test_a_key_file_reaches_no_saved_trial(campaign, cli, tmp_path):
    path = with_tables(tmp_path, "single-link", "")
    assert cli("keys", path, "-o", tmp_path / "site.keys").returncode == 0
    options = ("--profile", "mac", "--set", f"crossing.keys={tmp_path}/site.keys", "--trials", 1)
    campaign(path, *options, "--set", "crossing.line_speed=300km/h", "--out", tmp_path / "out")
    assert "keys" not in (tmp_path / "out/unwarned/trial-000000.toml").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--sweep", "crossing.checkin=1s,2s"), "check_in"),
        (("--sweep", "crossing.check_in=10,20"), "unit"),
        (("--sweep", "seed=1,2", "--seed", "3"), "both set and swept"),
        (("--sweep", "seed=1:40:1", "--sweep", "crossing.id=1:40:1"), "at most 1000"),
        (("--sweep", "train.length=100m,200m"), "--trains scenario"),
        (("--policy", "fastest"), "guaranteed or all"),
        (("--trains", "measured"), "--trace FILE"),
        (("--trace", "absent.csv"), "absent.csv"),
        (("--every", "0m"), "1 m to"),
    ],
)
def test_bad_input_gets_its_cure(cli, options, words):
    done = cli("campaign", *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


def test_random_trains_come_only_from_the_side_that_a_one_way_track_watches(cli, tmp_path):
    (tmp_path / "site.toml").write_text(sites.text(layout={"E": 900, "island": 0}))
    done = cli("campaign", tmp_path / "site.toml", "--trials", 16, "--workers", 1)
    assert (done.returncode, "Unwarned: 0" in done.stdout) == (0, True)
