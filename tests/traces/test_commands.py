"""What `check` and `run` say of a trace."""

import json
import re

import pytest

from sdr_sim.scenario.files import EXAMPLES
from tests.traces.test_loggers import FORMS

TRAIN = '[[train]]\nname = "measured"\nstart = "-1500 m"\ntrace = "run.gpx"\n'
SCRIPTED = '[[train]]\nname = "a"\nenter = "900 s"\nstart = "-2 km"\nspeed = "50 km/h"\n'


@pytest.fixture
def site(tmp_path):
    (tmp_path / "run.gpx").write_text(FORMS["lagging"])
    layout = (EXAMPLES / "default.toml").read_text().partition("[[train]]")[0]
    (tmp_path / "site.toml").write_text(f'{layout}{SCRIPTED}count = 2\nevery = "600 s"\n{TRAIN}')
    return tmp_path / "site.toml"


@pytest.mark.parametrize("command", [["check"], ["run", "--channel", "frame"]], ids=lambda c: c[0])
def test_length_duration_and_top_speed_are_printed(cli, site, command):
    assert re.search(r"run.gpx +measured +4.9[78] +199 +90\b", cli(*command, site).stdout)
    (entry,) = json.loads(cli(*command, site, "--json").stdout)["traces"]
    figures = {"length_m": 4975, "duration_s": 199, "top_speed_kmh": 90}
    assert (entry.pop("train"), entry.pop("trace")) == ("measured", "run.gpx")
    assert entry == pytest.approx(figures, rel=1e-3)


def test_long_work_shows_progress_even_in_a_pipe(cli, site, monkeypatch):
    assert "%" not in cli("check", "default").stderr
    monkeypatch.setattr("sdr_sim.progress.QUIET_S", 0)
    assert re.search(r"Reading .*run.gpx: 0 %", cli("check", site).stderr)
    shown = cli("run", site, "--channel", "frame", "--out", site.parent / "out").stderr
    assert re.search(r"Simulating: \d+ %\n(.*\n)*Writing files: 1 of ", shown)
