import json
import subprocess
import tomllib
from pathlib import Path

import pytest

from linkstack import InputError
from sdr_sim.scenario import load_scenario, load_setup
from sdr_sim.scenario.files import example_names, example_path, scenario_text, setup_from_text
from sdr_sim.world.faults import FaultKind
from tests import sites
from tests.sites import train

DEFAULT = example_path("default").read_text()
SAMPLE = Path(__file__).parents[1] / "samples" / "scenario-1.toml"


def test_the_stored_sample_of_format_1_opens_whole():
    setup = load_setup(SAMPLE)
    assert {fault.kind for fault in setup.faults} == set(FaultKind)
    assert setup.site.limits.line_speed_mps == pytest.approx(70 * 1609.344 / 3600)
    assert setup.site.stations[0].position_m == pytest.approx(-3000 * 0.3048)
    assert [train.name for train in setup.trains] == ["scripted 1", "scripted 2", "measured"]
    assert setup.trains[2].front.position_at(30 + 10) == pytest.approx(1200 - 200)


@pytest.mark.parametrize("name", [*example_names(), SAMPLE])
def test_a_written_scenario_reads_back_the_same(name):
    scenario = load_scenario(name)
    assert setup_from_text(scenario_text(scenario), folder=SAMPLE.parent).scenario == scenario


@pytest.mark.parametrize(
    "saved",
    [
        DEFAULT.encode("utf-8-sig"),
        DEFAULT.encode("utf-16"),
        DEFAULT.encode("utf-16-be"),
        DEFAULT.replace("\n", "\r\n").encode(),
        DEFAULT.replace("0.6 m/s2", "0,6 m/s\u00b2").encode("cp1252"),
        DEFAULT.replace('"-900 m"', '"\u2212900\u00a0m"').encode(),
        DEFAULT.replace('"-900 m"', '"-0.9km"').replace("km/h", "KM/H").encode(),
        DEFAULT.replace("[[station]]", "[[Station]]").replace("position", "POSITION").encode(),
        DEFAULT.replace('"guaranteed"', '"Guaranteed"').replace('"vhf"', '"VHF"').encode(),
        DEFAULT.replace('["line", "radio"]', '["Line", "RADIO"]').encode(),
        DEFAULT.replace("0x5A3C7", '"0x5a3c7"').encode(),
        DEFAULT.replace(" = ", "\u00a0=\u00a0").encode(),
        ("\nCrossing at Mill Lane; draft 2\n\n" + DEFAULT).encode(),
    ],
    ids=range(13),
)
def test_a_scenario_as_people_save_it(tmp_path, saved):
    (tmp_path / "site.toml").write_bytes(saved)
    assert load_scenario(tmp_path / "site.toml") == load_scenario("default")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('position = "-900 m"', "position = -900", ["station 1, position", "unit", '"900 m"']),
        ('"-620 m"', '"-620"', ["station 2, position", "no unit"]),
        ('"-620 m"', '"-620 s"', ["not a unit of length"]),
        ('"-620 m"', '"-1,620 m"', ["could be -1620 or -1.620"]),
        ('"-620 m"', '"nan m"', ["not a length"]),
        ('"-620 m"', '"-899 m"', ["overlap those of W1"]),
        ('"-620 m"', '"3 m"', ["overlap"]),
        ("line_speed =", "line_sped =", ["unknown key", "Did you mean line_speed?"]),
        ('kind = "vhf"', 'kind = "vhf"\npowr = "1 W"', ["link 3, powr", "Did you mean power?"]),
        ('kind = "vhf"', 'kind = "vhf"\npower = "-1 W"', ["link 3, power", "at least 1e-09 W"]),
        ('"vhf"', '"uhf"', ["link 3, kind", "Did you mean vhf?"]),
        ('"guaranteed"', '"guarantee"', ["Did you mean guaranteed?"]),
        ('"120 km/h"', '"-120 km/h"', ["out of range", "-120 km/h", "at least 3.6 km/h"]),
        ("unit = 2", "unit = 1", ["also the unit of station 1"]),
        ("unit = 2", "unit = 56", ["at most 55"]),
        ("unit = 2", "unit = true", ["whole number"]),
        ('name = "W2"', 'name = "w1"', ["also the name of station 1"]),
        ('["cable", "radio"]', '["cabel"]', ["no link is named 'cabel'", "Did you mean cable?"]),
        ("0x5A3C7", "0xFFFFF", ["crossing, id", "out of range"]),
        ("format = 1", "format = 2", ["upgrade"]),
        ('"15 min"', '"9999 d"', ["duration", "at most"]),
        ('until = "60 km/h" }', 'until = "6 km/h" }', ["motion 1", "leads away"]),
        ('{ hold = "20 s" }', "{ reverse = true }", ["motion 1", "Stop it first"]),
        ('{ hold = "20 s" }', '{ hold = "20 s", until = "1 mph" }', ["a step is"]),
        ('length = "80 m"', 'length = "8 m"', ["must span a pair"]),
        ('"Single track, seven stations"', "\u201cSingle\u201d", ["straight quotes"]),
        ("format = 1", "My crossing", ["must begin with #"]),
        ('"25 s"', "25 s", ["in quotes"]),
        ("seed = 1", "seed = " + "[" * 5000, ["nested"]),
        ("seed = 1", "seed" + ".a" * 5000 + " = 1", ["nested"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_names_the_line_and_the_cure(cli, tmp_path, old, new, words):
    text = DEFAULT.replace(old, new, 1)
    (tmp_path / "site.toml").write_text(text, encoding="utf-8")
    done = cli("check", tmp_path / "site.toml")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert all(word in done.stderr for word in words), done.stderr
    if new != '"3 m"':
        line = DEFAULT[: DEFAULT.index(old)].count("\n") + new.count("\n") + 1
        assert f"site.toml, line {line}:" in done.stderr


@pytest.mark.parametrize(
    ("broken", "words"),
    [
        (sites.fault("link_down", "W1"), "no link is named"),
        (sites.fault("link_dwn", "line"), "Did you mean link_down?"),
        (sites.fault("link_down", "line", 20, 10), "later than at"),
        (sites.fault("link_down", "line", level="3 dB"), "takes no level"),
        (sites.fault("dead_tone", "W1", link="cable"), "no link of W1"),
        ({"kind": "station_dead"}, "add a target"),
    ],
)
def test_bad_faults(broken, words):
    with pytest.raises(InputError, match=words.replace("?", r"\?")):
        sites.setup([], [broken])


def test_what_is_not_a_scenario(cli, tmp_path):
    (tmp_path / "empty.toml").touch()
    (tmp_path / "binary.toml").write_bytes(bytes(range(256)) * 10)
    (tmp_path / "huge.toml").write_text("#" * 5_000_000)
    for name in ("empty.toml", "binary.toml", "huge.toml", "absent.toml", "."):
        done = cli("run", tmp_path / name)
        assert done.returncode == 2
        assert str(tmp_path / name) in done.stderr


def test_a_name_that_the_terminal_cannot_show_is_escaped(program, tmp_path):
    (tmp_path / "site.toml").write_text('name = "\u0141"\n' + sites.text(), encoding="utf-8")
    command = [*program, "run", tmp_path / "site.toml"]
    done = subprocess.run(command, capture_output=True, env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and b"\n\\u0141:" in done.stdout


def test_a_title_row_is_left_out_with_a_note_and_keeps_the_line_numbers(cli, tmp_path):
    path = tmp_path / "site.toml"
    path.write_text("Mill Lane\n" + sites.text())
    assert "'Mill Lane', was taken for a title" in cli("check", path).stderr
    path.write_text("Mill Lane\nsed = 1\n" + sites.text())
    assert "line 2: sed: unknown key" in cli("check", path).stderr


def test_a_bad_option_is_not_blamed_on_the_file(cli):
    done = cli("run", "--policy", "fast")
    assert done.returncode == 2
    assert "command line" in done.stderr


def test_a_trace_is_found_beside_its_scenario(cli, tmp_path):
    (tmp_path / "run.csv").write_text("time_s,Speed (mph)\n0,45\n100,45\n")
    (tmp_path / "site.toml").write_text(sites.text([train(trace="run.csv")]))
    (entry,) = json.loads(cli("run", tmp_path / "site.toml", "--json").stdout)["trains"]
    assert entry["arrival_s"] == pytest.approx(30 + 1196 / (45 * 0.44704))


def test_init_writes_an_example_and_overwrites_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init").returncode == 0
    assert cli("init", "double-track").returncode == 2
    assert Path("scenario.toml").read_text() == DEFAULT
    assert cli("check", "scenario.toml", "--strict").returncode == 0
    assert tomllib.loads(cli("init", "double-track", "-o", "-").stdout)["crossing"]["gates"]
    assert "double-track" in cli("init", "triple-track").stderr


SLOW_ZONE = {"from": "-600 m", "to": "0 m", "speed": "40 km/h"}
PUSH = [{"accelerate": "0.5 m/s2", "until": "108 km/h"}]


def there_and_back(stand):
    back = {"accelerate": "0.5 m/s2", "until": "-30 km/h"}
    return [{"brake": "0.5 m/s2", "stop_at": "200 m"}, {"hold": stand}, back]


@pytest.mark.parametrize(
    "keys",
    [
        {"trains": [train(motion=there_and_back("3 min"))]},
        {"trains": [train(speed="40 km/h")], "speed_limits": [SLOW_ZONE]},
        {"trains": [train(start="-910 m", motion=PUSH)], "max_power": "15 kW/t"},
        {"trains": [train("a"), train("b", enter="36 s")]},
    ],
)
def test_check_is_content_with_trains_that_just_keep_to_the_limits(cli, tmp_path, keys):
    (tmp_path / "site.toml").write_text(sites.text(**keys))
    assert cli("check", tmp_path / "site.toml", "--strict").returncode == 0


def test_check_says_where_the_frame_level_is_least_exact(cli):
    def says_so(*changes):
        return "far from waveforms" in cli("check", "single-link", *changes).stdout

    assert not says_so()
    assert says_so("--set", "link.radio.power=0.03mW")
    # The budget leaves impulses out, so it has margin to spare here.
    assert says_so("--set", "link.radio.ignition_level=-40dBm")
    weak = cli("check", "single-link", "--set", "link.radio.power=0.3mW")
    assert "bursts that overlap" in weak.stdout


def test_check_names_the_stations_that_a_link_does_not_reach(cli):
    done = cli("check", "single-link", "--strict", "--set", "link.radio.power=0.01mW")
    assert done.returncode == 1
    assert "too weak for W1, E1." in done.stdout


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"line_speed": "160 km/h"}, "cannot meet the 20 s minimum"),
        ({"layout": {"W": -900, "E": 900}}, "no island pair"),
        ({"road_width": "20 m"}, "narrower than the road"),
        ({"gates": {"descent": "20 s"}}, "gates need 28 s"),
        ({"check_in": "2 s"}, "Check-ins fill"),
        ({"trains": [train(speed="150 km/h")]}, "over line_speed"),
        (
            {
                "trains": [
                    train(motion=[{"accelerate": "1 m/s2", "until": "119 km/h"}], start="-910 m")
                ]
            },
            "over max_acc",
        ),
        ({"trains": [train(speed="150 km/h")], "policy": "fixed"}, "over line_speed"),
        ({"trains": [train()], "speed_limits": [SLOW_ZONE]}, "72 km/h within the speed_limit"),
        # 0.5 m/s2 at 30 m/s.
        ({"trains": [train(start="-910 m", motion=PUSH)], "max_power": "2 kW/t"}, "15.0 kW/t"),
        ({"trains": [train(motion=there_and_back("2 s"))]}, "after standing 2 s"),
        # Their fronts are 106 m apart, and the first is 100 m long.
        ({"trains": [train("a"), train("b", enter="35.3 s")]}, "within 6 m of each other"),
        ({"trains": [train(start="-500 m")]}, "starts inside"),
        ({"trains": [train(direction="down")]}, "never reaches"),
        ({"trains": [train("a"), train("b", -1)]}, "run into each other"),
    ],
)
def test_check_says_where_the_guarantee_does_not_reach(cli, tmp_path, keys, words):
    (tmp_path / "site.toml").write_text(sites.text(**keys))
    done = cli("check", tmp_path / "site.toml", "--json", "--strict")
    report = json.loads(done.stdout)
    assert done.returncode == 1
    assert any(words in warning for warning in report["warnings"])
    assert report["meets_bound"] == ("line_speed" not in keys)


def test_a_path_on_the_command_line_is_relative_to_the_current_folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("keys").returncode == 0
    settings = ("--set", "crossing.profile=mac", "--set", "crossing.keys=site.keys")
    assert cli("check", "default", *settings).returncode == 0
