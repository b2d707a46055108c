"""The examples do what they say."""

import re
import runpy
from pathlib import Path

import pytest

import sdr_sim
from linkstack import InputError
from linkstack.link import Heard

EXAMPLES = Path(__file__).parents[1] / "examples"
DOCS = EXAMPLES.with_name("docs")
pytestmark = pytest.mark.filterwarnings("ignore::sdr_sim.Advice")


def test_the_event_loop_warns_of_its_train(capsys):
    """The front reaches the road's edge at 49.9 s, and the rear leaves it at 56.8 s."""
    runpy.run_path(EXAMPLES / "event_loop.py")
    (on_s, on), (off_s, off) = (
        line.split(" s: red ") for line in capsys.readouterr().out.splitlines()
    )
    assert (on, off) == ("on", "off")
    assert 20 <= 49.9 - float(on_s) <= 27 and 56.8 <= float(off_s) <= 60


def test_a_cyclic_site_from_the_library_page_is_dark_until_a_station_falls_silent():
    (program,) = re.findall(r"```python\n(.*?)```", (DOCS / "library.md").read_text(), re.S)
    exec(program, names := {})
    controller, stations, red = names["controller"], names["stations"], {}
    key_up_us = {link.name: link.key_up_us for link in names["site"].links}
    for second in range(30):
        if second == 20:
            del stations["W1"]
        devices = [controller, *stations.values()]
        while (now_us := min(device.next_us for device in devices)) < (second + 1) * 1_000_000:
            for device in devices:
                for link, bits in device.step(now_us):
                    for listener in stations.values() if device is controller else [controller]:
                        listener.hear(now_us, Heard(link, now_us + key_up_us[link], bits))
            controller.step(now_us)
        red[second] = controller.aspects.stop_for_train
    assert (red[19], red[29]) == ("off", "on")
    with pytest.raises(InputError, match="anyone can work out"):
        sdr_sim.equipment("default", {"crossing.profile": "mac"})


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
