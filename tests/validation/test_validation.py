import json
from pathlib import Path

import pytest

from sdr_sim.studies.validate import study as page
from sdr_sim.studies.validate.figure import Figure
from tests.systems.sites import shape

ROOT = Path(__file__).parents[2]


def test_the_manuals_page_is_current_and_nothing_differs_unexplained(cli, tmp_path):
    done = cli("validate", "--markdown", "--out", tmp_path)
    assert done.returncode == 0
    cure = "Run `linkstack validate --markdown > docs/validation.md`."
    assert done.stdout == (ROOT / "docs" / "validation.md").read_text(), cure
    document = json.loads((tmp_path / "result.json").read_text())
    assert shape(document) == shape(
        json.loads((ROOT / "tests/samples/validate-1.json").read_text())
    )
    assert len({figure["publication"] for figure in document["figures"]}) == 5


def test_the_figures_that_differ_from_print_are_those_worked_out_separately():
    explained = [
        f.recomputed for _, f in page.validation_of_models().rows if f.verdict == "explained"
    ]
    dot, predictor, ballast = [98.9, 13.7, -39.6, 59.6, 431.9], [25.7, 29.7, 32.3, 23.0], [1.1, 2.0]
    assert explained == pytest.approx([*dot, *predictor, *ballast, 35.71, 0.06], abs=0.06)


@pytest.mark.parametrize(
    ("figure", "verdict"),
    [
        (Figure("", "", "22", 22.4, 22.8), "agrees"),
        (Figure("", "", "22.0", 22.4), "differs"),
        (Figure("", "", "over 30", 29.7), "differs"),
        (Figure("", "", "over 30", 29.7, why="Other rails."), "explained"),
        (Figure("", "", "over 30", 29.7, 29.1, why="Other rails."), "differs"),
        (Figure("", "", "under 0.1", 0.08), "agrees"),
    ],
)
def test_verdicts(figure, verdict):
    assert figure.verdict == verdict


def test_a_broken_model_fails_the_command(cli, monkeypatch):
    monkeypatch.setattr("controller.other_systems.variable.LIGHTS_DELAY_S", 2.0)
    done = cli("validate")
    assert done.returncode == 1
    assert done.stdout.startswith("The models fail") and "differs" in done.stdout
