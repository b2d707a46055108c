"""The examples do what they say."""

import runpy
from pathlib import Path

import pytest

import sdr_sim

EXAMPLES = Path(__file__).parents[1] / "examples"
pytestmark = pytest.mark.filterwarnings("ignore::sdr_sim.Advice")


def test_the_event_loop_warns_of_its_train(capsys):
    """The front reaches the road's edge at 49.9 s, and the rear leaves it at 56.8 s."""
    runpy.run_path(EXAMPLES / "event_loop.py")
    (on_s, on), (off_s, off) = (
        line.split(" s: red ") for line in capsys.readouterr().out.splitlines()
    )
    assert (on, off) == ("on", "off")
    assert 20 <= 49.9 - float(on_s) <= 27 and 56.8 <= float(off_s) <= 60


def test_the_notebook_runs():
    pytest.importorskip("pandas")
    names = runpy.run_path(EXAMPLES / "notebook.py")
    assert set(names["trains"]["outcome"]) == {"warned"}
    assert [row["check_in_s"] for row in names["rows"]] == [10, 30, 60]


def test_the_sites_test_passes_its_site_and_fails_another():
    names = runpy.run_path(EXAMPLES / "test_site.py")
    names["test_the_layout_gives_the_minimum_warning"]()
    test = names["test_no_single_point_of_failure"]
    test.__globals__.update(FAULTS=["station_dead"], TRIALS=2)
    test()
    test.__globals__["SITE"] = "single-link"
    with pytest.raises(AssertionError):
        test()


def test_the_cautious_policy_warns_every_train_in_time():
    chosen = {"plugin": EXAMPLES / "cautious_policy.py", "trains": 3, "workers": 1}
    result = sdr_sim.compare("default", {"crossing.policy": "cautious"}, **chosen)
    assert "cautious" in [system["name"] for system in result["systems"]]
    assert result["violations"] == 0


def test_the_bursty_channel_loses_its_share_of_frames():
    changes = {"link.model": "bursty", "plugin.bursty": {"good_s": 3, "bad_s": 1}, "train": []}
    changes |= {"duration": "2 h", "channel": "frame"}
    frames = sdr_sim.run("single-link", changes, plugin=EXAMPLES / "bursty_channel.py")["frames"]
    lost = sum(frame["outcome"] == "lost" for frame in frames)
    assert lost / len(frames) == pytest.approx(1 / 4, abs=0.05)
