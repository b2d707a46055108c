"""The live status table, on standard error."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from sdr_sim.emulator.launcher import Launch
from sdr_sim.emulator.view import Snapshot, View
from sdr_sim.reports.tables import visible

REDRAW_EVERY_S = 0.25
MOST_ALARMS = 6
_STATE_STYLES = {
    "running": "green",
    "starting": "yellow",
    "frozen": "bold cyan",
    "dead": "bold red",
}
_ASPECT_STYLES = {
    ("stop_for_train", "on"): "bold white on red",
    ("malfunction", "on"): "bold black on yellow",
    ("engineer", "flashing"): "bold yellow",
}


@contextmanager
def status_table(launch: Launch) -> Iterator[None]:
    view = View(launch)
    drawn_s = 0.0

    def redraw() -> None:
        nonlocal drawn_s
        if time.monotonic() >= drawn_s + REDRAW_EVERY_S:
            live.update(_status(view.snapshot()), refresh=True)
            drawn_s = time.monotonic()

    launch.observers.append(view)
    launch.watchers.append(redraw)
    console = Console(stderr=True)
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield


def _line(text: str, style: str = "") -> Text:
    return Text(visible(text), style, no_wrap=True, overflow="ellipsis")


def _status(now: Snapshot) -> Group:
    pace = "unpaced" if now["speed"] is None else f"speed {now['speed']:g}"
    title = f"{now['name']}: {now['time_s']:.1f} of {now['duration_s']:g} s, {pace}"
    if now["slipped_s"]:
        title += f", {now['slipped_s']:.1f} s lost"
    lines = [_line(title, "bold"), _signals(now), _line(f"Bus: {now['bus']}")]
    if now["violations"]:
        latest = next(arrival for arrival in now["arrivals"] if arrival["violation"])
        alert = f"Violations: {now['violations']}. The latest is train {latest['name']}."
        lines.append(_line(alert, "bold white on red"))
    if now["waiting_for"]:
        lines.append(_line(f"Waiting for {now['waiting_for']}", "yellow"))
    if now["alarms"]:
        lines.append(_line(f"Alarms: {'; '.join(now['alarms'][:MOST_ALARMS])}", "yellow"))
    table = Table("Process", "PID", "State", "News", box=box.SIMPLE_HEAD, show_edge=False)
    arrival_s = now["arrival_in_s"]
    expected = "no train expected" if arrival_s is None else f"train expected in {arrival_s:.0f} s"
    rows = [
        (now["controller"], expected),
        *((link, _link_news(link)) for link in now["links"]),
        *((device, _device_news(device)) for device in now["devices"]),
    ]
    for process, news in rows:
        state = _line(process["state"], _STATE_STYLES[process["state"]])
        table.add_row(_line(process["name"]), str(process["pid"] or "-"), state, _line(news))
    return Group(*lines, table)


def _signals(now: Snapshot) -> Text:
    absent = {"gates": not now["has_gates"], "preemption": not now["has_preemption"]}
    return Text("  ").join(
        Text(f"{signal} {aspect}", _ASPECT_STYLES.get((signal, aspect), ""))
        for signal, aspect in now["signals"].items()
        if not absent.get(signal)
    )


def _link_news(link: Snapshot) -> str:
    outcomes = link["outcomes"]
    news = f"{outcomes.count('received')} of the last {len(outcomes)} frames received"
    return f"cut; {news}" if link["cut"] else news


def _device_news(device: Snapshot) -> str:
    heard = [f"{h['link']} {h['ago_s']:.0f} s" for h in device["heard"] if h["ago_s"] is not None]
    return f"{device['status']}; last heard: {', '.join(heard)}" if heard else "not heard yet"
