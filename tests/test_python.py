"""Every study as a function."""

import copy
import csv
import inspect
import json
import pickle
import shlex
import subprocess
import sys
import tomllib
from importlib import import_module

import numpy as np
import pytest

import sdr_sim
from linkstack import InputError
from sdr_sim.scenario.files import example_path
from sdr_sim.studies import STUDIES

FRAME = {"channel": "frame"}
CALLS = {
    "run single-link --channel frame --seed 4": ("single-link", {"seed": 4, **FRAME}),
    "check single-link": ("single-link", {}),
    "failover single-link --fault link_down --trials 1 --comparison-trials 0": (
        "single-link",
        {"fault": "link_down", "trials": 1, "comparison_trials": 0},
    ),
    "hazard single-link --trials 1": ("single-link", {"trials": 1}),
    "campaign single-link --trials 1 --sweep crossing.check_in=20s,30s": (
        "single-link",
        {"trials": 1, "sweep": {"crossing.check_in": ["20s", "30s"]}},
    ),
    "ber --channel white --ebn0 8,9 --frames 5": (
        None,
        {"channel": "white", "ebn0": np.arange(8, 10), "frames": np.int64(5)},
    ),
    "fuzz --depth bits --profile classic --cases 40": (
        None,
        {"depth": "bits", "profile": ["classic"], "cases": 40},
    ),
}


@pytest.mark.parametrize("line", CALLS)
def test_a_result_is_the_commands_document(line, cli, capsys):
    scenario, keywords = CALLS[line]
    result = getattr(sdr_sim, line.split()[0])(scenario, **keywords)
    assert capsys.readouterr() == ("", "")
    done = cli(*line.split(), "--json")
    assert (result, result.exit_status) == (json.loads(done.stdout), done.returncode)
    assert result.rows()
    assert not any(isinstance(cell, dict | list) for row in result.rows() for cell in row.values())


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_is_public_and_listed_by_its_own_summary(name):
    assert name in sdr_sim.__all__
    summary = inspect.getdoc(getattr(sdr_sim, name)).partition("\n\n")[0]
    assert import_module(f"sdr_sim.studies.{name}").__doc__ == summary


def test_a_scenario_may_be_a_name_a_path_or_a_mapping():
    path = example_path("single-link")
    tables = tomllib.loads(path.read_text("utf-8"))
    before, changes = copy.deepcopy(tables), {"crossing.check_in": "20 s", **FRAME}
    first, *others = (sdr_sim.run(one, changes) for one in ("single-link", path, tables))
    assert others == [first, first]
    assert tables == before
    assert first == sdr_sim.run("single-link", set="crossing.check_in=20 s", **FRAME)


def test_advice_is_a_warning_at_the_callers_line():
    with pytest.warns(sdr_sim.Advice, match="over line_speed") as caught:
        sdr_sim.run("single-link", {"crossing.line_speed": "30 km/h"}, **FRAME)
    assert {warning.filename for warning in caught} == {__file__}


def test_a_result_keeps_shows_and_copies_itself(tmp_path):
    result = sdr_sim.run("single-link", {"name": '"><b>'}, out=str(tmp_path), **FRAME)
    with (tmp_path / "frames.csv").open() as file:
        kept = list(csv.DictReader(file))
    assert [row["bits"] for row in result.rows("frames")] == [row["bits"] for row in kept] != []
    assert result.html() == (tmp_path / "report.html").read_text("utf-8")
    assert result._repr_html_().count("<") == 2
    assert pickle.loads(pickle.dumps(result)) == copy.deepcopy(result) == result
    with pytest.raises(InputError, match="Use trains, signals, frames"):
        result.rows("train")


def test_the_command_on_a_page_repeats_a_call(tmp_path, cli):
    changes = {"name": "12", "crossing.gates": {"delay": "4 s"}, "station.links": ["radio"]}
    result = sdr_sim.campaign("single-link", changes, trials=1, out=tmp_path)
    command = json.loads((tmp_path / "study.json").read_text())["command"]
    assert json.loads(cli(*shlex.split(command)[1:], "--json").stdout) == result


def test_a_script_needs_no_main_guard_to_use_workers(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sdr_sim\n"
        "print(sdr_sim.ber(channel='white', ebn0=range(16), frames=1, workers=2)['seed'])"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("1\n", "")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"trials": 0}, "--trials: 0 is out of range"),
        ({"trials": 2.5}, "--trials: 2.5 will not do"),
        ({"trains": "some"}, "Use one of random, scenario"),
        ({"trains": ["random", "scenario"]}, "--trains"),
        ({"fault": 3}, "--fault: 3 will not do"),
        ({"changes": ["seed=1"]}, "Changes are a mapping"),
        ({"scenario": 7}, "SCENARIO: 7 will not do"),
        ({"scenario": {"crosing": {}}}, "the scenario: crosing: unknown key"),
    ],
)
def test_a_bad_keyword_is_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        sdr_sim.failover(**keywords)
