"""The manual stays true."""

import re
from pathlib import Path

import pytest

from controller.gates import TRANSITIONS
from controller.signals import Fault
from sdr_sim.scenario import tables
from sdr_sim.scenario.files import example_names
from sdr_sim.world.faults import FaultKind, FaultTable

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_every_scenario_key_fault_alarm_and_example_is_documented():
    models = [
        v for name, v in vars(tables).items() if name.endswith("Table") and isinstance(v, type)
    ]
    keys = [f.alias or name for m in (*models, FaultTable) for name, f in m.model_fields.items()]
    text = "".join(map(page, ("scenarios.md", "traces.md", "compare.md", "plan.md", "hazard.md")))
    words = [*keys, *FaultKind, *example_names()]
    assert [word for word in words if not re.search(rf"[`{{ ]{word}(`| =)", text)] == []
    assert [fault for fault in Fault if f"`{fault}`" not in page("controller.md")] == []


def test_the_gate_table_is_the_codes():
    for state, following in TRANSITIONS.items():
        cells = [f" {name} " if name else " " for name in (state, *following)]
        assert f"|{'|'.join(cells)}|" in page("controller.md")


def test_the_protocol_pages_program_runs():
    (program,) = re.findall(r"```python\n(.*?)```", page("protocol.md"), re.S)
    names = {}
    exec(program, names)
    assert names["reception"].message.frame == names["frame"]
