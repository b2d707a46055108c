"""A problem is blamed on `--set` or on the file, whichever has it."""

import pytest

from tests import sites


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("fault.kind=link_down", "has no [[fault]] to change"),
        ("sign.north.distance=9m", "has no [[sign]] to change"),
        ('fault=[{kind="link_down", target="nowhere"}]', "nowhere"),
        ("station.W1.position=9", "unit"),
        ("station.W9.position=9m", "none is named 'W9'"),
        ("crosing.check_in=9s", "Did you mean crossing?"),
        ("crossing.id.first=1", "Write id=VALUE"),
    ],
)
def test_a_bad_setting_is_not_blamed_on_the_file(cli, tmp_path, setting, words):
    (tmp_path / "site.toml").write_text(sites.text())
    done = cli("run", tmp_path / "site.toml", "--set", setting)
    assert done.returncode == 2
    assert done.stderr.startswith("linkstack: on the command line: ")
    assert words in done.stderr


def test_the_files_own_problem_is_not_blamed_on_a_setting(cli, tmp_path):
    (tmp_path / "site.toml").write_text(sites.text().replace('"-620 m"', '"-620"'))
    done = cli("run", tmp_path / "site.toml", "--set", "station.W1.position=-950m")
    assert "site.toml" in done.stderr
    assert "station 2, position" in done.stderr
