"""Every command of the README's tour, in order, as a newcomer would type it."""

import re
import shlex
import signal
import subprocess
import urllib.request
from pathlib import Path

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
TOUR = [
    line for block in re.findall(r"```sh\n(.*?)```", README, re.S) for line in block.splitlines()
]


def visit_and_interrupt(command, folder):
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as launch:
        try:
            lines = iter(launch.stderr)
            found = (re.search(r"http://127\.0\.0\.1:\S+", line) for line in lines)
            address = next(filter(None, found))[0]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(address, timeout=60) as page:
                assert b"linkstack" in page.read()
            launch.send_signal(signal.SIGINT)
            assert "Traceback" not in "".join(lines)
            assert launch.wait(60) == 130
        finally:
            launch.kill()


def test_the_tour(cli, program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert {"run", "launch", "fuzz", "failover"} <= {line.split()[1] for line in TOUR}
    for line in TOUR:
        name, *arguments = shlex.split(line, comments=True)
        assert name == "linkstack"
        if "--web" in arguments:
            visit_and_interrupt([*program, *arguments], tmp_path)
            continue
        done = cli(*arguments)
        assert done.returncode == ("exits with 1" in line), (line, done.stderr)
        assert "Traceback" not in done.stderr
    for made in ("first/report.html", "study/report.html", "frame.wav", "planned.toml"):
        assert (tmp_path / made).stat().st_size > 0
