"""The charts of a run's report."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from linkstack.link.timing import BIT_US, SECOND_US
from linkstack.modem import MARK_HZ, SPACE_HZ
from sdr_sim.engine.checker import spans_showing
from sdr_sim.engine.simulation import Result
from sdr_sim.engine.specimens import Specimen
from sdr_sim.inputs import display
from sdr_sim.reports import plots
from sdr_sim.reports.plots import Chart, chart, legend, shortened
from sdr_sim.world.channels.base import RATE_HZ
from sdr_sim.world.trains.routes import site_reach_m

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_NAMED_TRAINS = 16
LETTERS_ACROSS = 100
MOST_DRAWN_SHAPES = 1500
"""More than this are drawn as a picture, so that the page stays small."""
TRAIN_COLOURS = (plots.BLUE, plots.GREEN, plots.PURPLE, plots.SKY)
OUTCOME_COLOURS = {"warned": plots.GREEN, "cautioned": plots.ORANGE, "unwarned": plots.RED}
FRAME_COLOURS = {
    "received": plots.GREEN,
    "collision": plots.ORANGE,
    "rejected": plots.PURPLE,
    "lost": plots.GREY,
    "corrupted": plots.RED,
}
ASPECT_ROWS = {
    "stop for train": ("stop_for_train", {"on": plots.RED}),
    "malfunction": ("malfunction", {"on": plots.ORANGE}),
    "engineer (dark blue: flashing)": ("engineer", {"steady": plots.SKY, "flashing": plots.BLUE}),
    "advance sign": ("advance", {"on": plots.ORANGE}),
    "gates (grey: moving)": (
        "gates",
        {"lowering": plots.GREY, "down": plots.INK, "raising": plots.GREY},
    ),
    "preemption": ("preemption", {"on": plots.PURPLE}),
}


def _time_unit(duration_s: float) -> tuple[float, str]:
    if duration_s > 4 * 3600:
        return 3600, "Time (h)"
    return (60, "Time (min)") if duration_s > 1800 else (1, "Time (s)")


def _bars(result: Result, signal: str, aspect: str, unit_s: float) -> list[tuple[float, float]]:
    end_s = result.setup.duration_s
    spans = spans_showing(result.signals, signal, aspect)
    return [(from_s / unit_s, (min(to_s, end_s) - from_s) / unit_s) for from_s, to_s in spans]


def time_distance(result: Result) -> Chart:
    setup = result.setup
    unit_s, time_label = _time_unit(setup.duration_s)
    tracks = setup.site.tracks
    used = {change.signal for change in result.signals} | {"stop_for_train", "malfunction"}
    rows = {label: row for label, row in ASPECT_ROWS.items() if row[0] in used}
    heights = [2.5 if len(tracks) == 1 else 2.2] * len(tracks) + [0.24 * len(rows)]

    def draw(figure: "Figure") -> None:
        *track_axes, aspects = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        for track, axes in zip(tracks, track_axes, strict=True):
            _draw_track(axes, result, track, unit_s)
            if len(tracks) > 1:
                axes.set_title(f"Track {track}")
            names = {train.name for train in setup.trains if train.track == track}
            failed = [one for one in result.arrivals if one.is_violation and one.name in names]
            times = [(one.arrival_s or 0.0) / unit_s for one in failed[:MOST_DRAWN_SHAPES]]
            axes.plot(times, [0] * len(times), "X", color=plots.RED, mec="white", ms=12, zorder=5)
        for row, (signal, colours) in enumerate(rows.values()):
            for aspect, colour in colours.items():
                bars = _bars(result, signal, aspect, unit_s)
                many = len(bars) > MOST_DRAWN_SHAPES / 10
                aspects.broken_barh(bars, (row - 0.3, 0.6), color=colour, rasterized=many)
        aspects.set_yticks(range(len(rows)), list(rows))
        aspects.set(ylim=(len(rows) - 0.4, -0.6), xlim=(0, setup.duration_s / unit_s))
        aspects.set_xlabel(time_label)

    return chart(
        f"Each band is a train, from front to tail. The road is at {display.length(0)}, and the "
        "shaded times are those of the red warning."
        + " A cross is a violation."
        * bool(result.violations),
        draw,
        sum(heights) + 1.0,
    )


def _draw_track(axes: "Axes", result: Result, track: int, unit_s: float) -> None:
    setup = result.setup
    reach_m = max(site_reach_m(setup.site) * 1.25, 100)
    many = len(setup.trains) > MOST_NAMED_TRAINS
    red = _bars(result, "stop_for_train", "on", unit_s)
    axes.broken_barh(
        red, (-reach_m, 2 * reach_m), color=plots.RED, alpha=0.12, lw=0, rasterized=many
    )
    axes.axhline(0, color=plots.INK, lw=1)
    trains = [train for train in setup.trains if train.track == track]
    outlines: list[list[tuple[float, float]]] = []
    for index, train in enumerate(trains):
        for from_s, to_s in train.spans_over(-reach_m, reach_m):
            if from_s >= setup.duration_s:
                continue
            times_s = np.linspace(from_s, min(to_s, setup.duration_s), 12 if many else 150)
            front_m = train.front.positions_at(times_s)
            tail_m = front_m - train.facing * train.length_m
            if many:
                times = np.r_[times_s, times_s[::-1]] / unit_s
                outlines.append(list(zip(times, np.r_[front_m, tail_m[::-1]], strict=True)))
            else:
                colour = TRAIN_COLOURS[index % len(TRAIN_COLOURS)]
                axes.fill_between(
                    times_s / unit_s, front_m, tail_m, color=colour, alpha=0.75, label=train.name
                )
    if outlines:
        from matplotlib.collections import PolyCollection

        axes.add_collection(PolyCollection(outlines, color=plots.BLUE, lw=0.5, rasterized=True))
    stations = [station for station in setup.site.stations if station.track == track]
    axes.set_yticks(
        [station.position_m for station in stations],
        [
            f"{shortened(station.name)}  {display.length(station.position_m)}"
            for station in stations
        ],
    )
    axes.set_ylim(-reach_m, reach_m)
    widest = max((len(train.name) for train in trains), default=0) + 8
    columns = min(max(LETTERS_ACROSS // widest, 1), 6)
    legend(axes, loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0.1)


def warning_times(result: Result) -> Chart:
    arrivals = [arrival for arrival in result.arrivals if arrival.arrival_s is not None]
    site = result.setup.site
    named = len(arrivals) <= MOST_NAMED_TRAINS
    names = [shortened(arrival.name) for arrival in arrivals] if named else []
    crowded = max(map(len, names), default=0) * (len(names) + 1) > LETTERS_ACROSS

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for outcome, colour in OUTCOME_COLOURS.items():
            chosen = [(i, a.warning_s or 0) for i, a in enumerate(arrivals) if a.outcome == outcome]
            if chosen:
                places, times_s = np.array(chosen).T
                if named:
                    axes.bar_label(
                        axes.bar(places, times_s, 0.5, color=colour), fmt="%.1f s", padding=4
                    )
                many = len(chosen) > MOST_DRAWN_SHAPES
                axes.plot(places, times_s, "o", color=colour, label=outcome, rasterized=many)
        axes.axhline(site.warning_s, color=plots.GREY, ls="--", lw=1, label="aimed for")
        axes.axhline(site.minimum_warning_s, color=plots.RED, lw=1, label="minimum")
        if named:
            slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
            axes.set_xticks(range(len(arrivals)), names, **slant)
            axes.set_xlim(-1, len(arrivals))
        else:
            axes.set_xlabel("Train")
        axes.margins(y=0.12)
        axes.set(ylabel="Warning (s)", ylim=(0, None))
        legend(axes, loc="lower right", bbox_to_anchor=(1, 1), ncols=5)

    return chart(
        "How long red had shown when each train reached the road.", draw, 2.8 + 0.7 * crowded
    )


def frame_timeline(result: Result) -> Chart:
    setup = result.setup
    unit_s, time_label = _time_unit(setup.duration_s)
    times: dict[tuple[str, str], list[float]] = {}
    for sent in result.frames:
        times.setdefault((sent.link, sent.outcome), []).append(sent.start_us / SECOND_US / unit_s)
    links = [link.name for link in setup.scenario.links]
    rows = [(link, fate) for link in links for fate in FRAME_COLOURS if (link, fate) in times]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for place, row in enumerate(rows):
            # Marks closer than this share a pixel.
            step = setup.duration_s / unit_s / MOST_DRAWN_SHAPES
            marks = np.unique(np.round(np.array(times[row]) / step)) * step
            axes.plot(marks, np.full(len(marks), place), "|", ms=10, color=FRAME_COLOURS[row[1]])
        labels = [f"{shortened(link)}: {len(times[link, fate])} {fate}" for link, fate in rows]
        axes.set_yticks(range(len(rows)), labels)
        axes.set(ylim=(len(rows) - 0.4, -0.6), xlim=(0, setup.duration_s / unit_s))
        axes.set_xlabel(time_label)

    return chart("Every transmission, by link and outcome.", draw, 0.8 + 0.28 * len(rows))


def burst_chart(specimen: Specimen, caption: str) -> Chart:
    samples = specimen.samples
    times_ms = np.arange(len(samples)) * 1000 / RATE_HZ

    def draw(figure: "Figure") -> None:
        wave, spectrum = figure.subplots(2, sharex=True)
        # Interpolated, because four samples a cycle would draw a tone as a zigzag.
        fine = np.fft.irfft(np.fft.rfft(samples), 4 * len(samples)) * 4
        wave.plot(np.arange(len(fine)) * 250 / RATE_HZ, fine, lw=0.6)
        wave.set_ylabel("Audio")
        window = np.hanning(18)[1:-1]
        padded = np.pad(samples, (len(window) // 2, len(window) // 2 - 1))
        slices = np.lib.stride_tricks.sliding_window_view(padded, len(window)) * window
        level_db = 20 * np.log10(np.abs(np.fft.rfft(slices, 128)).T + 1e-9)
        extent = (0, times_ms[-1], 0, RATE_HZ / 2)
        floor_db = level_db.max() - 30
        # Not resampled, so that the page holds only these few pixels.
        spectrum.imshow(
            level_db,
            origin="lower",
            aspect="auto",
            extent=extent,
            vmin=floor_db,
            interpolation="none",
        )
        spectrum.grid(visible=False)
        spectrum.set_yticks([MARK_HZ, SPACE_HZ], [f"1: {MARK_HZ} Hz", f"0: {SPACE_HZ} Hz"])
        spectrum.set_xlabel("Time (ms)")
        first_ms = (specimen.bits_start_us - specimen.start_us) / BIT_US
        size = min(7, math.floor(560 / times_ms[-1]))
        for index, bit in enumerate(specimen.bits if size >= 5 else ""):
            # The first makes room for them all.
            spectrum.text(
                first_ms + index + 0.5, 4100, bit, ha="center", fontsize=size, in_layout=not index
            )

    return chart(caption, draw, 3.3)
