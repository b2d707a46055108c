"""A dask cluster that goes wrong. Every process is started here, on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

import sdr_sim
from sdr_sim.studies.fuzz import pieces
from sdr_sim.studies.fuzz.study import Plan

pytestmark = pytest.mark.skipif(not find_spec("distributed"), reason="needs dask")

LONG = ["campaign", "worked-trains", "--trials", "100000"]
NO_LINKSTACK = "import sys; sys.modules.update(dict.fromkeys(['sdr_sim', 'linkstack']))"
OTHER_RELEASE = "from sdr_sim.studies.runner import release as r; r.release = lambda: '0.0.1'"
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@contextmanager
def started(command, **pipes):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | pipes
    with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def dask(role, first, *arguments):
    program = f"{first}\nfrom distributed.cli.dask_{role} import main; main()"
    return started([sys.executable, "-c", program, *arguments, *LOOPBACK])


def worker(address, first=""):
    return dask("worker", first, address, "--nthreads", "1", "--no-nanny")


@pytest.fixture
def scheduler():
    """One that has no linkstack."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with dask("scheduler", NO_LINKSTACK, "--port", str(port)) as process:
        while process.poll() is None:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.2)
        yield process, f"tcp://127.0.0.1:{port}"


def read_until(study, words):
    assert any(words in line for line in study.stderr), f"it never said {words!r}"


def test_a_late_worker_of_another_release_and_a_lost_scheduler_are_named(
    scheduler, program, tmp_path
):
    process, address = scheduler
    command = [*program, *LONG, "--scheduler", address, "--out", tmp_path]
    with started(command, stderr=subprocess.PIPE) as study:
        read_until(study, "no worker yet")
        with worker(address, OTHER_RELEASE):
            said = study.stderr.read()
        assert (study.wait(), "Traceback" in said) == (2, False)
        assert "linkstack 0.0.1 at tcp://127.0.0.1" in said
        assert len((tmp_path / "trials.csv").read_text().splitlines()) == 1

    with started(command, stderr=subprocess.PIPE) as study:
        read_until(study, "no worker yet")
        with worker(address):
            read_until(study, "has a worker now")
        read_until(study, "lost its last worker")
        process.kill()
        said = study.stderr.read()
        assert (study.wait(), "Traceback" in said) == (2, False)
        assert "lost its scheduler. The same command resumes it." in said


@pytest.mark.filterwarnings("ignore::sdr_sim.Advice")
def test_fuzz_and_hazard_give_the_same_result_anywhere(scheduler, monkeypatch):
    options = {"profile": "crc", "cases": 30, "depth": "sequences"}
    with worker(scheduler[1]):
        here = sdr_sim.fuzz("single-link", workers=1, **options)
        assert sdr_sim.fuzz("single-link", scheduler=scheduler[1], **options) == here
        rates = sdr_sim.hazard("single-link", trials=1, workers=1)
        assert sdr_sim.hazard("single-link", trials=1, scheduler=scheduler[1]) == rates

    monkeypatch.setattr(pieces, "PIECE", Plan(1000, 100, 10, 10))
    cut = sdr_sim.fuzz("single-link", workers=1, **options)
    assert (cut["cases"], cut != here) == (30, True)
