import json
import time

import numpy as np
import pytest

from sdr_sim.emulator.launcher import Launch, launch
from sdr_sim.emulator.settings import LaunchSettings
from sdr_sim.engine.simulation import simulate
from sdr_sim.engine.specimens import Specimens
from sdr_sim.scenario.files import example_names
from sdr_sim.world.faults import FaultKind
from tests.emulator.rig import small

pytestmark = pytest.mark.usefixtures("quick_start")


@pytest.mark.parametrize("example", example_names())
def test_every_example_gives_what_run_gives(example, cli):
    # The README's tour follows a whole scenario. A cyclic site sends several frames a second.
    soon = ["--set=duration=200s"]
    if example.startswith("fail-safe"):
        soon = ["--set=duration=8s", "--set=train.enter=0s", "--set=train.start=-950m"]
    ran = cli("run", example, "--json", "--seed", 7, *soon)
    launched = cli("launch", example, "--json", "--seed", 7, "--speed", "max", *soon)
    document = json.loads(launched.stdout)
    facts = document.pop("launch")
    assert document == json.loads(ran.stdout)
    assert document["frames"]
    assert launched.returncode == ran.returncode
    assert (facts["ending"], facts["bus"]["bad"], facts["bus"]["gaps"]) == ("finished", 0, 0)
    pids = [event["pid"] for event in facts["events"]]
    assert len(set(pids)) == len(pids) > 3


def every_fault(scale):
    settings = {
        "link_down": {"target": "cable"},
        "link_flapping": {"target": "radio", "down": "0.4 s", "up": "0.3 s"},
        "link_noise": {"target": "radio", "level": "55 dB", "ramp": "1 s"},
        "link_fade": {"target": "cable", "level": "50 dB"},
        "far_crossing": {"target": "radio", "every": "0.3 s"},
        "stuck_transmitter": {"target": "island", "link": "cable"},
        "dead_tone": {"target": "W", "tone": "space"},
        "station_dead": {"target": "E"},
        "sensor_dead": {"target": "island"},
        "sensor_stuck": {"target": "E", "reads": "occupied"},
        "clock_drift": {"target": "W", "drift": "3.3333333333333 %"},
        "battery_low": {"target": "W"},
        "lamps_out": {"target": "controller"},
        "controller_restart": {},
    }
    assert set(settings) == set(FaultKind)
    return [
        {"kind": kind, "at": f"{scale * index} s", "until": f"{scale * (index + 2)} s", **more}
        for index, (kind, more) in enumerate(settings.items())
    ]


@pytest.mark.parametrize(
    ("profile", "scheme", "scale"),
    [("mac", "periodic", 1.5), ("classic", "polled", 1.2), ("crc", "continuous", 0.2)],
)
def test_every_fault_under_every_profile_and_scheme(profile, scheme, scale):
    setup = small(
        every_fault(scale),
        duration=f"{17 * scale} s",
        crossing__profile=profile,
        crossing__supervision=scheme,
        crossing__check_in="2 s",
        crossing__gates=True,
        station__W__redundancy="parallel" if scheme == "continuous" else "standby",
    )
    specimens = Specimens()
    expected = simulate(setup, observers=[specimens])
    launched = launch(setup)
    assert launched.result.document() == expected.document()
    assert launched.tally.bus.bad == 0
    assert np.array_equal(launched.specimens.good.samples, specimens.good.samples)


def test_the_frame_channel_too():
    setup = small(every_fault(3), channel="frame")
    assert launch(setup).result.document() == simulate(setup).document()


def test_a_paced_launch_gives_the_same_and_is_never_early():
    setup = small(duration="40 s")
    began_s = time.monotonic()
    launched = launch(setup, LaunchSettings(speed=40))
    assert time.monotonic() - began_s - launched.tally.ready_s >= 0.99
    assert launched.result.document() == simulate(setup).document()


def test_a_launch_that_cannot_keep_its_pace_says_so():
    notes = []
    with Launch(small(duration="1 s"), LaunchSettings(speed=100), notes.append) as running:
        running.requests.append(lambda: time.sleep(1.1))
        tally = running.run().tally
    assert min(tally.worst_lag_s, tally.slipped_s) > 1
    assert "behind its pace" in notes[-1]


def test_two_launches_at_once(linkstack, cli, site):
    launches = [linkstack("launch", site, "--json", "--speed", 50, "--seed", n) for n in (1, 2)]
    for seed, launched in enumerate(launches, 1):
        ran = json.loads(cli("run", site, "--json", "--seed", seed).stdout)
        assert launched.result()["frames"] == ran["frames"]
