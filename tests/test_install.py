"""The package works from a wheel and from a git URL, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("linkstack", "sensors", "controller", "sdr_sim")
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs(tmp_path, source):
    copy, target = tmp_path / "copy", tmp_path / "installed"
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, copy / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        call(*PIP, "wheel", *OFFLINE, "-w", tmp_path, copy)
        requirement = next(tmp_path.glob("*.whl"))
    elif shutil.which("git"):
        git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
            call(*git, *arguments)
        requirement = f"git+{copy.as_uri()}"
    else:
        pytest.skip("needs git")
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", target, requirement)

    def files(root):
        found = (path for package in PACKAGES for path in (root / package).rglob("*"))
        return {p.relative_to(root) for p in found if p.is_file() and p.suffix != ".pyc"}

    assert files(target) == files(copy)
    # Without `site`, the checkout's editable install is out of sight, and the libraries are not.
    path = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    command = [sys.executable, "-S", target / "bin" / "linkstack", "run", "--json", "--out", "out"]
    output = call(
        *command, "--set=duration=200s", cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}
    )
    assert json.loads(output)["violations"] == 0
    assert (tmp_path / "out" / "report.html").exists()
    if source == "wheel":
        shutil.copy(ROOT / "examples" / "cautious_policy.py", tmp_path)
        own = ["--plugin=cautious_policy.py", "--workers=2", "--json"]
        faults = ["--policy=cautious", "--fault=link_down", "--trials=6", "--comparison-trials=0"]
        for study in (["compare", "--trains=2"], ["failover", *faults]):
            words = [*command[:3], *study, *own]
            assert '"cautious"' in call(*words, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path})
