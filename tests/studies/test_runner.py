"""Real processes, really killed, and a real cluster on loopback."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from sdr_sim.studies.runner.journal import Sorter

STUDY = ("campaign", "worked-trains", "--trials", "160", "--policy", "speed")
SMALL = ("campaign", "single-link", "--trials", "3", "--workers", "1")
SAMPLES = Path(__file__).parents[1] / "samples"
PATIENCE_S = 180


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def whole_lines(path):
    return path.read_bytes().split(b"\n")[:-1] if path.exists() else []


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.005)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def unfinish(folder):
    state = folder / "study.json"
    state.write_text(json.dumps(json.loads(state.read_text()) | {"finished": False}))


@pytest.fixture(scope="module")
def undisturbed(program, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    subprocess.run([*program, *STUDY, "--workers", "1", "--out", folder], capture_output=True)
    files = contents(folder)
    assert {"report.html", "result.json", "summary.csv", "trials.csv"} < set(files)
    return files


@pytest.fixture
def under_way(program, tmp_path):
    """A study on two workers that has kept some trials, and those workers."""
    command = [*program, *STUDY, "--workers", "2", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as study:
        try:
            wait_until(lambda: len(whole_lines(tmp_path / "trials.csv")) > 20)
            children = psutil.Process(study.pid).children()
            workers = [child for child in children if "runner.workers" in " ".join(child.cmdline())]
            assert len(workers) == 2
            yield study, workers
        finally:
            study.kill()


def test_a_killed_worker_changes_nothing(under_way, undisturbed, tmp_path):
    study, workers = under_way
    workers[0].kill()
    assert study.wait(PATIENCE_S) == 1
    assert contents(tmp_path) == undisturbed


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_study_resumes_to_the_same_files(under_way, undisturbed, tmp_path, cli, blow):
    study, workers = under_way
    study.send_signal(blow)
    assert study.wait(PATIENCE_S) == (130 if blow == signal.SIGINT else -signal.SIGKILL)
    wait_until(lambda: all(map(is_gone, workers)))
    assert b"Traceback" not in study.stderr.read()
    kept = len(whole_lines(tmp_path / "trials.csv")) - 1
    with (tmp_path / "trials.csv").open("ab") as journal:
        journal.write(b"159,train,crossing.po")

    other = cli(*STUDY, "--seed", 2, "--out", tmp_path)
    assert other.returncode == 2
    assert "linkstack campaign worked-trains --trials=160 --policy=speed" in other.stderr
    done = cli(*STUDY, "--workers", 1, "--out", tmp_path)
    assert f"Resuming: {kept} of 192 trials" in done.stderr
    assert contents(tmp_path) == undisturbed


def test_a_cluster_that_loses_a_worker_gives_the_same_files(undisturbed, tmp_path, cli):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    ) as cluster:
        victim = cluster.workers[0].pid

        def kill():
            wait_until(lambda: len(whole_lines(tmp_path / "trials.csv")) > 20)
            os.kill(victim, signal.SIGKILL)

        killer = threading.Thread(target=kill)
        killer.start()
        done = cli(*STUDY, "--scheduler", cluster.scheduler_address, "--out", tmp_path)
        killer.join()
    assert done.returncode == 1
    assert contents(tmp_path) == undisturbed


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, tmp_path):
    dask = pytest.importorskip("dask")
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "", "tcp://127.0.0.1:port"):
            done = cli("campaign", "--scheduler", address, "--out", tmp_path / "out")
            assert done.returncode == 2
            assert "dask scheduler" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("module", "options", "extra"),
    [
        ("distributed", ("--scheduler", "unused"), ".[cluster]"),
        ("pyarrow.parquet", ("--format", "parquet"), ".[parquet]"),
    ],
)
def test_a_missing_extra_is_named(cli, monkeypatch, tmp_path, module, options, extra):
    monkeypatch.setitem(sys.modules, module, None)
    done = cli("campaign", *options, "--out", tmp_path)
    assert done.returncode == 2
    assert extra in done.stderr


def test_parquet_holds_what_csv_does(cli, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    cli(*SMALL, "--out", tmp_path / "a")
    cli(*SMALL, "--out", tmp_path / "b", "--format", "parquet")
    rows = list(csv.DictReader((tmp_path / "a/trials.csv").read_text().splitlines()))
    records = parquet.read_table(tmp_path / "b/trials.parquet").to_pylist()
    assert isinstance(records[0]["warning_s"], float)
    assert rows == [
        {key: "" if value is None else str(value).lower() for key, value in record.items()}
        for record in records
    ]


def test_a_finished_study_is_replaced_only_by_force_and_other_files_stay(cli, tmp_path):
    assert cli(*SMALL, "--set", "crossing.line_speed=300km/h", "--out", tmp_path).returncode == 1
    (tmp_path / "unwarned/mine.toml").write_text("")
    before = contents(tmp_path)
    assert "--force" in cli(*SMALL, "--out", tmp_path).stderr
    assert contents(tmp_path) == before
    assert cli(*SMALL, "--policy", "fixed", "--out", tmp_path, "--force").returncode == 0
    assert [path.name for path in (tmp_path / "unwarned").iterdir()] == ["mine.toml"]


def test_a_kept_trial_is_not_done_again_and_a_damaged_one_is_named(cli, tmp_path):
    cli(*SMALL, "--policy", "fixed", "--out", tmp_path)
    journal = tmp_path / "trials.csv"
    lines = journal.read_bytes().splitlines(keepends=True)
    unfinish(tmp_path)
    journal.write_bytes(lines[0] + lines[2] + lines[1].replace(b",", b";"))
    assert "trials.csv, line 3" in cli(*SMALL, "--policy", "fixed", "--out", tmp_path).stderr
    journal.write_bytes(lines[0] + lines[2].replace(b",warned,", b",cautioned,"))
    result = json.loads(cli(*SMALL, "--policy", "fixed", "--out", tmp_path, "--json").stdout)
    assert result["points"][0]["trains"] == {"warned": 2, "cautioned": 1, "unwarned": 0}


def test_two_studies_cannot_share_a_folder(under_way, cli, tmp_path):
    study, _ = under_way
    study.send_signal(signal.SIGSTOP)
    assert "Another study is writing" in cli(*STUDY, "--out", tmp_path, "--force").stderr


def test_the_sorter_passes_each_trial_on_once_and_in_order():
    sorter = Sorter()
    passed = [trial for came in (2, 0, 0, 5, 1, 2) for trial, _ in sorter.add(came, {})]
    assert (passed, sorter.count, list(sorter.missing(7))) == ([0, 1, 2], 4, [3, 4, 6])


def key_paths(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, path)}
    if not isinstance(value, dict) or path.endswith(".alarms"):
        return {path}
    return {found for key, item in value.items() for found in key_paths(item, f"{path}.{key}")}


@pytest.mark.parametrize("name", ["failover", "campaign"])
def test_every_key_and_column_of_format_1_is_still_given(cli, tmp_path, name):
    sample = SAMPLES / f"{name}-1"
    state = json.loads((sample / "study.json").read_text())
    cli(*state["command"].split()[1:], "--workers", 1, "--out", tmp_path)
    for file in ("study.json", "result.json"):
        then, now = (json.loads((folder / file).read_text()) for folder in (sample, tmp_path))
        assert then["format"] == now["format"] == 1
        assert key_paths(then) <= key_paths(now)
    then, now = (whole_lines(folder / "trials.csv")[0].strip() for folder in (sample, tmp_path))
    assert set(then.split(b",")) <= set(now.split(b","))
