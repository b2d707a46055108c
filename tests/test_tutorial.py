"""The tutorial, followed from top to bottom."""

import re
import shlex
from pathlib import Path

TUTORIAL = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")
NUMBER = re.compile(r"\d[\d.e-]*\d|\d")


def test_every_command_says_what_the_tutorial_shows(cli, tmp_path, monkeypatch):
    """A first `toml` block is the site, and a later one is added under its `[crossing]`."""
    monkeypatch.chdir(tmp_path)
    site, said = Path("mill-lane.toml"), []
    for kind, text in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL, re.S):
        if kind == "toml" and site.exists():
            site.write_text(site.read_text().replace("[crossing]\n", f"[crossing]\n{text}"))
        elif kind == "toml":
            site.write_text(text)
        elif kind == "sh":
            name, *arguments = shlex.split(text, comments=True)
            done = cli(*arguments)
            assert (name, done.returncode) == ("linkstack", "exits with 1" in text), done.stderr
            said.append(done.stdout)
        else:
            assert NUMBER.sub("N", said[-1]).startswith(NUMBER.sub("N", text.strip()))
    assert len(said) == TUTORIAL.count("\nlinkstack ")
    before, after = (float(re.search(r"\d\.\de-\d+", text)[0]) for text in said[-2:])
    assert after < before
