"""The live page, in a real browser, and the status table, on a real terminal."""

import http.client
import json
import os
import pty
import re
import subprocess
from contextlib import closing, suppress
from urllib.parse import urlsplit

import pytest

from linkstack.errors import InputError
from sdr_sim.emulator.arrivals import Arrivals
from sdr_sim.emulator.bus.beliefs import beliefs_of
from sdr_sim.emulator.history import Ending, History
from sdr_sim.emulator.interventions import with_train
from sdr_sim.emulator.launcher import Launch
from sdr_sim.emulator.settings import LaunchSettings
from sdr_sim.emulator.view import View
from sdr_sim.engine.messages import World
from sdr_sim.engine.scheduler import Scheduler, build_node
from sdr_sim.scenario import load_setup
from sdr_sim.world.faults import CONTROLLER
from tests.emulator.rig import ENDLESS, LONG_S, SITE, small, until

NAME = "<script>window.ran=1</script>"
RED, AMBER = "rgb(255, 59, 47)", "rgb(255, 181, 46)"


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1400, "height": 1000})
    page.set_default_timeout(LONG_S * 1000)
    return page


def test_cut_a_link_send_a_train_and_see_the_lamps_answer(page, linkstack, site):
    site.write_text(SITE.replace('"Small"', f'"{NAME}"').replace('"E"', f'"{NAME}"'))
    launched = linkstack("launch", site, *ENDLESS, "--web", "--json", "--set", "train=[]")
    address = launched.expect(r"Live page: (\S+)")[1]
    errors, asked = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: asked.append(urlsplit(request.url).netloc))
    page.goto(address)

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def see(selector, words):
        page.locator(selector, has_text=words).first.wait_for()

    def lamp(selector):
        return page.locator(selector).first.evaluate("lamp => getComputedStyle(lamp).fill")

    see("#frames td", "train_absent")
    assert lamp(".lamp.red") != RED
    press("Cut cable")
    see("#alarms li", "link_silent W on cable")
    see("#engineer", "flashing")
    press("5\N{MULTIPLICATION SIGN}")
    # So slow that the lamps flash for long enough even for a browser on a very busy machine.
    page.fill("#send-speed", "25")
    press("Send a train")
    see("#track .train", "sent 1")
    see("#track .section.held", "1 train")
    see("#arrival", re.compile(r"in \d+"))
    see("#aspect", "Stop for train")
    press("Pause")
    until(lambda: lamp(".lamp.red") == RED)
    until(lambda: lamp(".lamp.red.second") == RED)
    press("100\N{MULTIPLICATION SIGN}")
    see("#aspect", "Dark")

    press("Restore cable")
    see("#engineer", "dark")
    press(f"Kill {NAME}")
    see("#aspect", "Malfunction")
    until(lambda: lamp(".lamp.amber") == AMBER)
    press(f"Restart {NAME}")
    see("#events li", f"{NAME} rejoined")
    press("Add noise radio")
    see("#links td", "noise +20 dB")

    pixels = "c => [...c.getContext('2d').getImageData(60, 0, 100, 120).data]"
    assert max(page.locator("#spectrogram").evaluate(pixels)[::4]) > 200
    assert page.locator("h1").inner_text() == NAME
    assert page.locator("script").count() == 1
    assert page.evaluate("window.ran") is None
    assert (errors, set(asked)) == ([], {urlsplit(address).netloc})
    (train,) = launched.interrupt()["trains"]
    assert (train["name"], train["outcome"]) == ("sent 1", "warned")
    see("#verdict", "has ended: no violation")
    see("#arrivals tr", f"{train['warning_s']:.1f} s")
    assert page.locator("#violation").is_hidden()


def test_a_train_that_crosses_unwarned_cannot_be_missed(page, linkstack, site):
    slow_to_notice = ("--set", "crossing.check_in=1 h", "--set", "crossing.line_speed=75 mph")
    launched = linkstack(
        "launch", site, *ENDLESS, "--web", "--json", "--set", "train=[]", *slow_to_notice
    )
    page.goto(launched.expect(r"Live page: (\S+)")[1])
    launched.expect("Ready")
    for link in ("cable", "radio"):
        page.get_by_role("button", name=f"Cut {link}").click()
        page.locator("#events li", has_text=f"{link} cut").wait_for()
    assert page.locator("#violation").is_hidden()
    page.fill("#send-speed", "60")
    page.get_by_role("button", name="Send a train").click()
    page.locator("#violation", has_text=re.compile(r"sent 1 .* 0.0 s of red")).wait_for()
    page.locator("#arrivals tr", has_text=re.compile(r"sent 1.*60 mph0.0 sunwarned$")).wait_for()
    assert "1 violation" in page.title()
    assert page.locator("#track .section text").all_text_contents() == ["empty", "empty"]
    page.set_viewport_size({"width": 800, "height": 500})
    page.locator("#bus").scroll_into_view_if_needed()
    assert 0 <= page.locator("#violation").bounding_box()["y"] < 50

    (train,) = launched.interrupt()["trains"]
    assert (train["outcome"], train["speed_kmh"]) == ("unwarned", pytest.approx(60 * 1.609344))
    page.locator("#verdict", has_text="has ended: 1 violation").wait_for()
    assert page.locator("#summary td", has_text="unwarned").count() == 1
    assert not re.search(r"km/h|\d m\b", page.locator("body").text_content())


def test_trains_are_scored_as_they_cross_as_they_are_at_the_end():
    back = [{"brake": "1 m/s2", "stop_at": "200 m"}, {"reverse": True}]
    back += [{"accelerate": "0.5 m/s2", "until": "50 km/h"}]
    train = {"name": "a", "start": "-1100 m", "length": "80 m", "speed": "108 km/h"}
    trains = [train | {"motion": back}, train | {"name": "b", "enter": "300 s"}]
    cuts = [{"kind": "link_down", "target": link, "at": "310 s"} for link in ("cable", "radio")]
    setup = small(cuts, train=trains, duration="400 s", channel="frame", crossing__check_in="1 h")
    history = History(setup)
    scheduler, arrivals = Scheduler(setup, [history]), Arrivals(history)
    for now_s in range(1, 401):
        scheduler.run_until(now_s * 1_000_000)
        now = arrivals.snapshot(now_s)
    result = history.close(scheduler.now_us, Ending.FINISHED).result
    assert [(row["name"], row["outcome"], row["warning_s"]) for row in now["arrivals"]] == [
        (arrival.name, arrival.outcome, arrival.warning_s) for arrival in result.arrivals[::-1]
    ]
    assert (len(now["arrivals"]), now["violations"]) == (3, result.violations)


def test_a_cyclic_station_shows_what_its_state_says():
    # The front passes W1, at 900 m, after 3.3 s, and the tail after 10 s.
    train = {"name": "a", "start": "-1000 m", "length": "200 m", "speed": "108 km/h"}
    changes = {"channel": "frame", "train": [train], "duration": "8 s"}
    with Launch(load_setup("fail-safe", changes), LaunchSettings()) as running:
        running.observers.append(view := View(running))
        running.run()
        now = view.snapshot()
    statuses = {device["name"]: device["status"] for device in now["devices"]}
    assert (statuses["W1"], statuses["W2"]) == ("train_present", "train_absent")
    said = next(frame["says"] for frame in now["frames"] if frame["sender"] == "W1")
    assert re.fullmatch(r"train_present, count 1, within 1\d\d m and 11\d km/h", said)


def test_actions_need_the_token_and_sense(linkstack, site):
    launched = linkstack("launch", site, *ENDLESS, "--web", "--json")
    address = urlsplit(launched.expect(r"Live page: (\S+)")[1])
    launched.expect("Ready")

    def ask(path, action=None, **headers):
        with closing(http.client.HTTPConnection(address.netloc, timeout=LONG_S)) as connection:
            body = action if isinstance(action, str | None) else json.dumps(action)
            connection.request("POST" if action else "GET", path, body, headers)
            return connection.getresponse().status

    kill, allowed = {"action": "kill", "name": "W"}, f"/action?{address.query}"
    assert ask("/state") == 200
    assert ask("/state", Host="rebound.invalid") == 421
    assert ask("/web.py") == ask("/spectrogram?link=none") == 404
    assert ask("/action", kill) == ask("/action?token=%C3%A9", kill) == 403
    assert ask(allowed, "[" * 4000) == ask(allowed, {"action": "train", "speed_kmh": 0}) == 400
    assert ask(allowed, " " * 5000) == 413
    assert ask(allowed, {"action": "cut", "name": "W"}) == 409
    assert ask(allowed, {"action": "train", "track": 9}) == 409
    assert ask(allowed, {"action": "kill", "name": "E"}) == 200
    events = launched.interrupt()["launch"]["events"]
    assert [event["name"] for event in events if event["event"] != "started"] == ["E"]


def test_a_train_is_not_sent_into_another():
    setup = small()
    world = World(setup.trains, ())
    for now_s, direction, speed_mps in [(0, "down", 30), (20, "up", 100)]:
        with pytest.raises(InputError, match="run into local"):
            with_train(setup, world, now_s, 1, direction, speed_mps)
    for now_s, direction in [(20, "up"), (80, "down")]:
        assert len(with_train(setup, world, now_s, 1, direction, 30).trains) == 2


def test_the_terminal_shows_a_live_table(program, site):
    site.write_text(SITE.replace('"E"', '"[red]E\\u001b[9m"'))
    ours, theirs = pty.openpty()
    command = [*program, "launch", site, "--speed", "20", "--set", "duration=1 d"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120", "LINES": "40"}
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": theirs}
    with subprocess.Popen(command, env=environment, **streams) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while b"train_absent; last heard: radio" not in shown:
                shown += os.read(ours, 65_536)
        process.kill()
    os.close(ours)
    assert re.search(rb"controller +\d+ +\S*running", shown)
    assert rb"[red]E\x1b[9m" in shown
    assert b"\x1b[9m" not in shown


@pytest.mark.parametrize("faults", [[], [{"kind": "station_dead", "target": "island"}]])
def test_the_sections_that_are_drawn_hold_the_trains(faults):
    train = {"name": "a", "start": "-1100 m", "length": "80 m", "speed": "108 km/h"}
    trains = [train | {"enter": "30 s", "count": 2, "every": "12 s"}]
    setup = small(faults, train=trains, duration="130 s", channel="frame")
    controller = build_node(setup, CONTROLLER)
    scheduler, seen = Scheduler(setup, [], {CONTROLLER: controller}), set()
    for now_s in range(25, 130):
        scheduler.run_until(now_s * 1_000_000)
        fronts_m = [one.front.position_at(now_s) for one in setup.trains]
        # Reports take a moment, so an end that is beside a station proves nothing.
        if any(-20 < front - at < 140 for front in fronts_m for at in (-850, 0, 850)):
            continue
        for section in beliefs_of(setup.site, controller.logic.tracks):
            true = sum(section.from_m < front < section.to_m for front in fronts_m)
            assert section.least <= true <= section.most
            seen.add((section.least, section.most))
    assert seen == ({(0, 0), (0, 1), (0, 2)} if faults else {(0, 0), (1, 1), (2, 2)})
