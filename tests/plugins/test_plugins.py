"""Users' own policies, controllers, stations, channels and profiles."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from construct import BitsInteger, Struct

import sdr_sim
from controller import WarningPolicy
from linkstack import Frame, FrameError, FrameProfile, InputError, LinkKind, Status, WideCrossing
from sdr_sim import plugins
from sdr_sim.plugins.choices import choices, codec_for
from sdr_sim.plugins.loading import load_plugins
from sdr_sim.plugins.registry import REGISTERED, Kind, fingerprint

DESIGNS = Path(__file__).with_name("designs.py")
WIDE = Path(__file__).parents[2] / "examples" / "wide_frame.py"
SHORT = {"duration": "170 s", "channel": "frame"}
pytestmark = pytest.mark.filterwarnings("ignore::sdr_sim.Advice")


def run(changes, study=sdr_sim.run, **keywords):
    return study("single-link", SHORT | changes, plugin=[DESIGNS, WIDE], **keywords)


def outcomes(result):
    return {frame["outcome"] for frame in result["frames"]} - {"unfinished", "collision"}


def test_a_policy_decides_the_warning_and_takes_options():
    for lead_s, outcome in ((5, "unwarned"), (22, "warned")):
        result = run({"plugin.late.lead_s": lead_s}, policy="Late")
        train = result["trains"][0]
        assert (result["policy"], train["outcome"]) == ("late", outcome)
        assert train["warning_s"] == pytest.approx(lead_s, abs=0.7)


def test_a_late_policy_is_not_excused_by_a_failed_self_test():
    assert run({"duration": "700 s", "train": []}, policy="late")["alarms"] == []


def test_a_policy_that_builds_on_the_guarantee_keeps_it():
    @plugins.policy("idle")
    class Idle(WarningPolicy):
        builds_on = "guaranteed"

        def call_s(self, front):
            return float("inf")

    result = sdr_sim.campaign("single-link", policy="idle", trials=16, workers=2)
    assert result["violations"] == 0


def test_a_policy_and_a_profile_work_under_cyclic_supervision():
    chosen = {"policy": "late", "profile": "signed", "plugin": DESIGNS}
    train = sdr_sim.run("fail-safe", SHORT, **chosen)["trains"][0]
    assert train["warning_s"] == pytest.approx(5, abs=0.7)


def test_our_own_logic_as_plugins_changes_nothing():
    assert run({"crossing.controller": "same", "station.logic": "same"}) == run({})


def test_a_controller_and_a_station_take_the_places_of_ours():
    assert run({"crossing.controller": "dark"})["trains"][0]["outcome"] == "unwarned"
    units = {frame["unit"] for frame in run({"station.W1.logic": "mute"})["frames"]}
    assert 1 not in units and 2 in units


@pytest.mark.parametrize("channel", ["frame", "waveform"])
def test_a_channel_loses_and_damages_frames(channel):
    result = run({"link.model": "flip", "channel": channel, "duration": "70 s"})
    assert outcomes(result) == {"lost", "rejected"}


def test_a_channel_distorts_audio_even_on_the_frame_channel():
    for gain, outcome in ((0.5, "received"), (0, "lost")):
        assert outcomes(run({"link.model": "gain", "plugin.gain.gain": gain})) == {outcome}


def test_a_wider_field_holds_a_larger_value():
    result = run({"crossing.id": "0xABCDEF", "channel": "waveform"}, profile="wide")
    assert (result["profile"], result["trains"][0]["outcome"]) == ("wide", "warned")
    assert {(len(f["bits"]), int(f["bits"][:24], 2)) for f in result["frames"]} == {(72, 0xABCDEF)}
    with pytest.raises(InputError, match="at most 1048574"):
        run({"crossing.id": "0xABCDEF"})


def test_a_layout_is_read_back_and_its_check_is_kept():
    load_plugins([WIDE])
    codec = codec_for(choices(Kind.PROFILE)["wide"])
    frame = Frame(WideCrossing(0x313233), LinkKind.VHF, 3, Status.TRAIN_APPEARING, speed_code=1000)
    bits = codec.encode(frame)
    assert bits[:56] == f"{0x313233:024b}" + "10" + "000011" + "0110" + f"0{1000:012b}0000001"
    assert codec.decode(bits).frame == frame
    for place in range(len(bits)):
        with pytest.raises(FrameError, match="check value"):
            codec.decode(bits[:place] + "10"[int(bits[place])] + bits[place + 1 :])


def test_a_profile_is_encoded_and_decoded(tmp_path, cli):
    path, own = tmp_path / "frame.sigmf-data", ["--plugin", WIDE]
    fields = ["--crossing=0xABCDEF", "--link=vhf", "--unit=3", "--status=ok", "--profile=wide"]
    assert cli("encode", *fields).returncode == 2
    assert cli("encode", *fields, *own, "-o", path).returncode == 0
    heard = json.loads(cli("decode", path, *own, "--json").stdout)
    assert (heard["crossing"], heard["unit"], len(heard["bits"])) == (0xABCDEF, 3, 72)
    assert cli("decode", path, *own, "--recover").returncode == 2
    REGISTERED.clear()
    assert "needs its --plugin" in cli("decode", path).stderr


def test_all_kinds_together_launch_as_they_run(tmp_path, cli):
    changes = {"crossing.controller": "same", "station.logic": "same", "link.model": "gain"}
    changes |= {"crossing.policy": "late", "crossing.profile": "signed", "duration": "70 s"}
    launched = run(changes, sdr_sim.launch, speed="max", out=tmp_path)
    assert outcomes(launched) == {"received"}
    assert {key: value for key, value in launched.items() if key != "launch"} == run(changes)
    again = cli("report", tmp_path, "--plugin", DESIGNS, "--json")
    assert json.loads(again.stdout)["frames"] == launched["frames"]


@pytest.mark.parametrize("profile", ["wide", "signed"])
def test_a_profile_is_fuzzed_and_measured(profile):
    chosen = {"profile": profile, "plugin": [DESIGNS, WIDE]}
    fuzzed = sdr_sim.fuzz("single-link", cases=120, **chosen)
    forged = fuzzed["profiles"][profile]["threats"]["masquerade"]
    assert (fuzzed["defects"], fuzzed["wrongly_accepted"]) == (0, 0)
    assert forged["cases"] and bool(forged["acted_on"]) == (profile == "wide")
    curve = sdr_sim.ber(channel="white", ebn0=[0, 16], frames=5, workers=1, **chosen)["curves"][0]
    assert [point["lost"] for point in curve["points"]] == [5, 0]


def test_fuzz_attacks_a_controller_of_ones_own():
    chosen = {"depth": "sequences", "profile": "crc", "cases": 7, "plugin": DESIGNS}
    assert sdr_sim.fuzz("single-link", {"crossing.controller": "dark"}, **chosen)["defects"]
    ours, same = (
        sdr_sim.fuzz("single-link", changes, **chosen)["profiles"]["crc"]["threats"]["insertion"]
        for changes in ({}, {"crossing.controller": "same"})
    )
    assert ours == same


@pytest.mark.parametrize(
    ("way", "message"),
    [
        ("raise", r"ZeroDivisionError: division by zero\n  designs.py, line \d+, in hear$"),
        ("exit", "SystemExit"),
        ("none", "step gave None"),
        ("link", "moon"),
        ("spin", "lets no time pass"),
        ("purple", "aspects gave"),
    ],
)
def test_a_plugins_fault_is_told_as_its_own(way, message):
    with pytest.raises(plugins.PluginError, match=f"controller dark failed: .*{message}"):
        run({"crossing.controller": "dark", "plugin.dark.way": way})


@pytest.mark.parametrize(
    "command",
    ["run", "campaign --trials 16 --workers 2", "launch --speed max", "fuzz --depth sequences"],
)
def test_its_exception_gives_status_2(command, cli):
    own = ["--plugin", DESIGNS, "--set=crossing.controller=dark", "--set=plugin.dark.way=raise"]
    done = cli(*command.split(), "single-link", *own, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert "ZeroDivisionError" in done.stderr and "Traceback" not in done.stderr


def test_a_finding_replays_with_its_plugin(tmp_path, cli):
    options = ["--policy=late", "--trials=1", "--workers=1", "--plugin", DESIGNS, "--out", tmp_path]
    done = cli("campaign", "single-link", *options)
    command = shlex.split(done.stderr.partition("Replay one with: linkstack ")[2].split("\n")[0])
    assert (done.returncode, cli(*command).returncode) == (1, 1)
    assert f"--plugin={DESIGNS}" in command


def test_a_scenario_imports_nothing(tmp_path, monkeypatch):
    (tmp_path / "lurking.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("lurking", "lurking.py", "lurking:Policy"):
        for key in ("crossing.policy", "crossing.controller", "station.logic", "link.model"):
            with pytest.raises(InputError, match=r"is not known.*--plugin"):
                sdr_sim.check("default", {key: name})
    assert "lurking" not in sys.modules


def test_an_entry_point_is_found_and_a_broken_one_is_named(tmp_path, program):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    points = "[linkstack.plugins]\nbroken = absent_module\nwide = wide_frame\n"
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(points)
    path = os.pathsep.join(map(str, [tmp_path, WIDE.parent, *sys.path]))
    command = [*program, "check", "default", "--set", "crossing.profile=wide"]
    done = subprocess.run(command, env={"PYTHONPATH": path}, capture_output=True, text=True)
    assert done.returncode == 0
    assert "installed plug-in broken failed" in done.stderr


def test_an_edited_file_is_read_again_and_is_another_study(tmp_path):
    path, seen = tmp_path / "own.py", set()
    for lead_s in (5, 22):
        path.write_text(DESIGNS.read_text().replace("lead_s=5.0", f"lead_s={lead_s}"))
        train = sdr_sim.run("single-link", SHORT, policy="late", plugin=path)["trains"][0]
        assert train["warning_s"] == pytest.approx(lead_s, abs=0.7)
        seen.add(fingerprint())
    assert len(seen) == 2
    with pytest.raises(plugins.PluginError, match="both have a"):
        load_plugins([path, DESIGNS])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def (", "SyntaxError.*line 2"),
        ("x = 1", "names no plug-in"),
        ("@plugins.policy\nclass A: pass", "needs a name"),
        ("@plugins.policy('speed')\nclass A: pass", "is taken"),
        ("@plugins.policy('a')\nclass A: pass", "derived from controller.WarningPolicy"),
        ("@plugins.station('a')\nclass A: pass", "lacks sense, step"),
        ("@plugins.channel('a')\nclass A: pass", "carry or distort"),
    ],
)
def test_a_wrong_file_is_bad_input(source, message, tmp_path):
    (tmp_path / "own.py").write_text(f"from sdr_sim import plugins\n{source}")
    with pytest.raises(plugins.PluginError, match=message):
        sdr_sim.check("default", plugin=tmp_path / "own.py")


@pytest.mark.parametrize("name", ["absent", "absent.py", "."])
def test_a_missing_plugin_is_bad_input(name):
    with pytest.raises(InputError, match="there is no file"):
        sdr_sim.check("default", plugin=name)


def test_a_layout_must_have_every_field():
    class Short(FrameProfile):
        layout, check_bits = Struct("crossing" / BitsInteger(60)), 8

    with pytest.raises(InputError, match="lacks link, unit"):
        Short()
