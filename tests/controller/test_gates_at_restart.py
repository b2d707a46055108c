from sdr_sim.api import run


def test_a_restart_does_not_lift_the_gates_in_front_of_a_train():
    # The front is at the road after 1496 m / 30 m/s = 49.9 s, and the gates are down by 38 s.
    changes = {
        "channel": "frame",
        "duration": "300 s",
        "train": [{"name": "express", "start": "-1500 m", "speed": "30 m/s"}],
        "fault": [{"kind": "controller_restart", "at": "40 s"}],
    }
    result = run("double-track", changes)
    gates = [change["aspect"] for change in result["signals"] if change["signal"] == "gates"]
    assert gates == ["lowering", "down", "raising", "up"]
    assert result["violations"] == 0
