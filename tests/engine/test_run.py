import json
import math
import subprocess
from pathlib import Path

import pytest

import sdr_sim
from linkstack.link.timing import microseconds
from sdr_sim.engine.log import SignalLog
from sdr_sim.engine.scheduler import Scheduler
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario.files import example_names, load_setup
from tests import sites
from tests.sites import fault, train

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.parametrize("example", example_names())
@pytest.mark.parametrize("profile", ["classic", "crc", "mac"])
def test_every_example_warns_every_train(example, profile):
    # A cyclic site sends some twenty times the frames, and has a shorter test on waveforms.
    by_frames = example.startswith("fail-safe")
    changes = {"channel": "frame"} if by_frames else {}
    setup = load_setup(example, {"crossing.profile": profile, **changes})
    result = simulate(setup, log_frames=False).document()
    assert result["channel"] == ("frame" if by_frames else "waveform")
    assert {entry["outcome"] for entry in result["trains"]} == {"warned"}
    assert result["violations"] == 0
    # Protected frames are long enough for all copies of a report to collide, and then say so.
    allowed = set() if profile == "classic" else {"reports_lost"}
    assert {alarm["fault"] for alarm in result["alarms"]} <= allowed


@pytest.mark.parametrize("seed", range(1, 6))
def test_the_reports_worked_trains_get_25_s(seed):
    steady, accelerating = sdr_sim.run("worked-trains", {"seed": seed})["trains"]
    assert [steady["warning_s"], accelerating["warning_s"]] == pytest.approx([25, 25], abs=1)
    # From B1 the report gives 36 s, and its second train's inputs give 98.9 s.
    assert steady["arrival_s"] - (30 + 496 / (100 / 3.6)) == pytest.approx(36, abs=0.01)
    assert accelerating["arrival_s"] - (240 + 7.2 + 26.7) == pytest.approx(98.9, abs=0.1)


@pytest.mark.parametrize(
    ("pattern", "start", "keys"),
    [
        ("log_28876*", "-2600 m", {}),
        ("log_29304*", "-3700 m", {}),
        ("altrios*", "-1000 m", {"speed_unit": "m/s"}),
        ("altrios*", "-9500 m", {"speed_unit": "m/s"}),
    ],
)
def test_real_runs_through_the_waveform_chain(shared_data, pattern, start, keys):
    trace = str(next((shared_data / "train-runs").glob(pattern)))
    result = sites.run([train(trace=trace, start=start, **keys)], channel="waveform", duration=700)
    assert sites.outcomes(result) == ["warned"]


def test_the_same_seed_gives_the_same_bytes_in_any_process(program):
    def output(seed, hash_seed):
        command = [*program, "run", "double-track", "--json", "--seed", seed, "--set=duration=200s"]
        return subprocess.run(
            command, capture_output=True, check=True, env={"PYTHONHASHSEED": hash_seed}
        ).stdout

    assert output("7", "1") == output("7", "2") != output("8", "1")


def test_cutting_a_run_into_pieces_changes_nothing():
    setup = sites.setup(
        [train()], [fault("link_down", "line", 50)], channel="waveform", duration=300
    )
    log = SignalLog()
    scheduler = Scheduler(setup, [log])
    for tenth in range(1, 3001):
        scheduler.run_until(microseconds(tenth / 10))
    assert log.signals == simulate(setup).signals != []


@pytest.mark.parametrize(("channel", "runs"), [("frame", 120), ("waveform", 8)])
def test_check_ins_collide_as_in_pure_random_access(channel, runs):
    # All at about one distance, so that no burst captures the receiver from another.
    keys = {"layout": {"W": -900, "E": 900}, "tracks": 10, "links": ["line"], "check_in": "10 s"}
    sent = failed = 0
    for seed in range(runs):
        result = sites.run(channel=channel, duration=60, seed=seed, frames=True, **keys)
        finished = [frame for frame in result.frames if frame.outcome != "unfinished"]
        sent += len(finished)
        failed += sum(frame.outcome != "received" for frame in finished)
    load = sum(50_000 / station.check_in_us for station in result.setup.stations)
    expected = 1 - math.exp(-2 * load * 19 / 20)
    # Frames collide in pairs, which doubles the variance; a slight overlap may be survived.
    spread = 4 * math.sqrt(2 * expected / sent)
    assert expected * 0.93 - spread < failed / sent < expected * 1.07 + spread


def test_listening_before_sending_keeps_a_cable_nearly_free_of_collisions():
    keys = {"layout": {"W": -900, "E": 900}, "tracks": 10, "check_in": "10 s", "duration": 600}
    lost = {
        link: sum(
            f.outcome == "collision" for f in sites.run(links=[link], frames=True, **keys).frames
        )
        for link in ("cable", "line")
    }
    assert lost["cable"] * 10 < lost["line"]


def test_an_overloaded_link_still_runs_and_shows_malfunction():
    keys = {"tracks": 7, "links": ["line"], "check_in": "1 s", "duration": 8}
    for channel in ("frame", "waveform"):
        result = sites.run(channel=channel, frames=True, **keys)
        assert sites.amber(result)
        assert sum(frame.outcome == "received" for frame in result.frames) < len(result.frames) / 2


def test_exit_status_and_table(cli, tmp_path):
    path = tmp_path / "cut.toml"
    trains = [train("[red]=1+1", enter="100 s")]
    path.write_text(sites.text(trains, [fault("link_down", "radio", 100)], links=["radio"]))
    done = cli("run", path)
    assert done.returncode == 1
    assert "[red]=1+1" in done.stdout
    assert "1 unwarned" in done.stdout
    assert cli("run", path, "--set", "fault.at=500s").returncode == 0


def test_out_keeps_a_self_contained_page_and_overwrites_nothing(cli, tmp_path):
    path, out = tmp_path / "site.toml", tmp_path / "out"
    hostile = "<script>$x^$"
    document = sites.text([train(hostile), train("=cmd", enter="200 s")], channel="waveform")
    path.write_text(f'name = "{hostile}"\n' + document)
    done = cli("run", path, "--out", out, "--json")
    page = (out / "report.html").read_text()
    assert json.loads((out / "result.json").read_text()) == json.loads(done.stdout)
    assert page.count("<svg") == 5
    assert "<script" not in page
    assert 'src="http' not in page
    assert "'=cmd" in (out / "trains.csv").read_text()
    again = cli("run", path, "--out", out, "--seed", 2)
    assert (again.returncode, "--force" in again.stderr) == (2, True)
    assert (out / "report.html").read_text() == page


def test_a_run_with_nothing_in_it_still_has_a_report(cli, tmp_path):
    (tmp_path / "site.toml").write_text(sites.text(duration=0.01))
    assert cli("run", tmp_path / "site.toml", "--out", tmp_path).returncode == 0
    assert "Violations" in (tmp_path / "report.html").read_text()


def test_a_result_keeps_every_key_of_format_1():
    sample = json.loads((SAMPLES / "result-1.json").read_text())
    result = sdr_sim.run(SAMPLES / "scenario-1.toml")
    assert set(sample) <= set(result)
    for key in ("trains", "signals", "alarms", "frames"):
        assert set(sample[key][0]) <= set(result[key][0])


@pytest.mark.parametrize(
    ("link", "profile"), [("radio", "classic"), ("line", "crc"), ("cable", "classic")]
)
def test_saved_audio_decodes_to_the_frames_that_the_run_received(cli, tmp_path, link, profile):
    stem = tmp_path / "heard"
    options = ("--profile", profile, "--set", "duration=200s", "--save-audio", f"{link}={stem}")
    done = cli("run", "--json", *options)
    sent = [f for f in json.loads(done.stdout)["frames"] if f["link"] == link and f["unit"] < 56]
    received = [f for f in sent if f["outcome"] == "received"]
    lines = cli("decode", f"{stem}.sigmf-meta", "--json", "--crossing", "0x5A3C7").stdout
    decoded = [f for f in map(json.loads, lines.splitlines()) if f["unit"] < 56]
    assert [f["bits"] for f in decoded] == [f["bits"] for f in received] != []
    assert [f["time_s"] for f in decoded] == pytest.approx(
        [f["time_s"] for f in received], abs=0.002
    )
    annotations = json.loads(Path(f"{stem}.sigmf-meta").read_text())["annotations"]
    assert len(annotations) >= len([f for f in sent if f["outcome"] != "unfinished"])
