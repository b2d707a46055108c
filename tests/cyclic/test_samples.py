"""What was stored with a cyclic site still opens."""

import json
from pathlib import Path

import pytest

import sdr_sim

SAMPLES = Path(__file__).parents[1] / "samples"


def test_the_scenario_runs():
    result = sdr_sim.run(SAMPLES / "scenario-cyclic-1.toml")
    red_s = [one["time_s"] for one in result["signals"] if one["signal"] == "stop_for_train"]
    assert result["trains"][0]["outcome"] == "warned" and red_s[1] == pytest.approx(120)


def test_a_decoded_state_reads_the_same(cli):
    stored = json.loads((SAMPLES / "decoded-cyclic-1.jsonl").read_text())
    # The first field after the classic frame is the cycle's number.
    assert int(stored["bits"][50:76], 2) == stored["cycle"] == 1_234_567
    again = cli("decode", "--bits", stored["bits"], "--profile", "crc", "--json")
    assert stored.items() <= json.loads(again.stdout).items()
