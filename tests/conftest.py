import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sdr_sim.plugins.registry import REGISTERED

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# The arrays are small, so BLAS threads would only fight the other workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"
QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-sync")


def pytest_collection_finish():
    """Trials make many short-lived objects, and each full collection would scan every test."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


@pytest.fixture(scope="session")
def shared_data():
    """Outside data, which is kept beside the project and never in it."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the outside data in ../shared/data")
    return SHARED / "data"


@pytest.fixture(autouse=True)
def _forget_plugins():
    yield
    REGISTERED.clear()


@pytest.fixture(autouse=True)
def _one_core(monkeypatch):
    """The other cores have tests of their own, so a study starts workers only if it is asked to."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)


@pytest.fixture
def rough_plans(monkeypatch):
    """`plan` fits its layouts to few trains."""
    monkeypatch.setattr("sdr_sim.studies.plan.layout.WORK_BURSTS", 500)


@pytest.fixture
def cli(capsys):
    """Run `linkstack` in this process; gives returncode, stdout and stderr."""
    from sdr_sim.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return subprocess.CompletedProcess(arguments, ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def program():
    """The command line that starts `linkstack` as a process of its own."""
    return [sys.executable, "-m", "sdr_sim"]


@pytest.fixture
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on the PATH")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=chromium, args=QUIET)
        yield launched
        launched.close()
