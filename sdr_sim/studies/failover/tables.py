"""The tables of a failover report, made from its JSON document."""

from collections.abc import Sequence

from sdr_sim.reports.tables import Cell, Column, Marked, Table
from sdr_sim.studies.trials.report import (
    COST_HEADINGS,
    COST_NOTE,
    PER_TRAIN_HEADINGS,
    TRAIN_HEADINGS,
    Document,
    cost_cells,
    daily_cell,
    number,
    per_train_cells,
    train_cells,
)

Named = Sequence[tuple[str, Document]]

LEAST_DAILY = 1e-4
"""Once in 27 years. A closed form says nothing reliable of what is rarer."""
_FINDERS = {"supervision": "supervision", "train": "a train", "nothing": "nothing"}
_TIMES_NOTE = (
    "Times are in seconds. Detect is from the fault to the engineer's flashing signal, where "
    "supervision finds it without a train; recover is from the repair. A word in place of a "
    "longest time says that some trials had none. Every train comes just after a fault, so the "
    "counts are no measure of risk: `linkstack hazard` gives that."
)


def _seconds(time_s: float) -> str:
    return f"{time_s:.0f}" if time_s >= 10 else f"{time_s:.2g}"


def _rare(per_day: float) -> str:
    return number(per_day) if per_day >= LEAST_DAILY else f"< {LEAST_DAILY:g}"


def _found_by(case: Document) -> str:
    return " or ".join(_FINDERS[key] for key, count in case["found_by"].items() if count)


def _longest_detection(case: Document) -> Cell:
    if case["found_by"]["nothing"]:
        return Marked("never", "warn")
    return Marked("a train", "warn") if case["found_by"]["train"] else case["detect_s"]["max"]


def _longest_recovery(case: Document) -> Cell:
    return Marked("not seen", "warn") if case["recover_s"]["missing"] else case["recover_s"]["max"]


def outcome_table(cases: Named, title: str = "") -> Table:
    times = ("Detect", "at most", "Switch", "Recover", "at most")
    return Table(
        ["Fault", "Found by", *(Column(name, _seconds) for name in times), *TRAIN_HEADINGS],
        [
            (
                name,
                _found_by(case),
                case["detect_s"]["p50"],
                _longest_detection(case),
                case["switch_s"]["p50"],
                case["recover_s"]["p50"],
                _longest_recovery(case),
                *train_cells(case),
            )
            for name, case in cases
        ],
        title,
        f"Medians and longest times. {_TIMES_NOTE}",
    )


def message_table(cases: Named) -> Table:
    counts = ("reports", "reports_lost", "reports_doubled", "copies_dropped")
    counts_too = ("check_ins", "check_ins_lost", "wrong_frames")
    return Table(
        [
            "Fault",
            *("Reports", "lost", "doubled", "Copies dropped", "Check-ins", "lost", "Wrong frames"),
            Column("Longest delay (s)", ".2f"),
            "Showed malfunction",
            Column("after (s)", _seconds),
        ],
        [
            (
                name,
                *(case["messages"][key] for key in (*counts, *counts_too)),
                case["delay_s"]["max"],
                case["malfunction_s"]["count"],
                case["malfunction_s"]["p50"],
            )
            for name, case in cases
        ],
        note="Messages sent while the fault lasted. One is lost if no copy on any link was "
        "accepted, and doubled if the controller took it for two. The last two columns are the "
        "trials in which the motorist saw malfunction, and the median time to that.",
    )


def blind_table(cases: Sequence[Document]) -> Table:
    def cells(window: Document | None, *keys: str) -> list[Cell]:
        return [(window or {}).get(key) for key in ("mean", "low", "high", *keys)]

    headings = ("All trains (s)", "from", "to", "Fastest trains (s)", "from", "to", "Closed form")
    return Table(
        ["Fault", *(Column(heading, ".0f") for heading in headings)],
        [
            (
                case["case"],
                *cells(case["blind_window_s"]),
                *cells(case["fastest_blind_window_s"], "closed_form"),
            )
            for case in cases
        ],
        "Blind windows",
        "The span of moments before a train in which the fault leaves it unwarned, as a mean over "
        "the trains on every track and in both directions, with its 95 % interval.",
    )


_SUPERVISION_NOTE = (
    "Detect is the mean time to notice a dead station. The rest is with no fault and no train. "
    "Lit is the share of the time for which malfunction shows."
)
_SUPERVISION_HEADINGS = [
    Column("Detect (s)", number),
    Column("Closed form", number),
    Column("at most", number),
    Column("False malfunctions a day", number),
    Column("Closed form", _rare),
    Column("Lit", ".0%"),
]


def _supervision_cells(service: Document) -> list[Cell]:
    detect, false = service["detect_s"], service["false_malfunctions_per_day"]
    times = [detect[key] for key in ("mean", "closed_form_mean", "max")]
    return [*times, daily_cell(false), false["closed_form"], service["false_malfunction_share"]]


def scheme_table(schemes: Sequence[Document]) -> Table:
    return Table(
        ["Scheme", *_SUPERVISION_HEADINGS, *COST_HEADINGS],
        [(one["scheme"], *_supervision_cells(one), *cost_cells(one)) for one in schemes],
        "Supervision schemes",
        _SUPERVISION_NOTE,
    )


def setting_table(settings: Sequence[Document]) -> Table:
    return Table(
        ["Check-in (s)", "Missed", *_SUPERVISION_HEADINGS, Column("False flashes a day", number)],
        [
            (
                one["check_in_s"],
                one["missed_check_ins"],
                *_supervision_cells(one),
                daily_cell(one["false_flashes_per_day"]),
            )
            for one in settings
        ],
        note=f"{_SUPERVISION_NOTE} Flashes are the engineer's signal.",
    )


def profile_table(profiles: Sequence[Document]) -> Table:
    return Table(
        ["Profile", Column("Burst (s)", ".3f"), *COST_HEADINGS, *PER_TRAIN_HEADINGS],
        [(p["profile"], p["burst_s"], *cost_cells(p), *per_train_cells(p)) for p in profiles],
        "Frame profiles",
        COST_NOTE,
    )


def trust_table(settings: Sequence[Document]) -> Table:
    return Table(
        [
            "trust_silence",
            Column("Mean warning (s)", ".1f"),
            Column("Longest warning (s)", ".1f"),
            "Unwarned with a station dead",
            "Of trials",
            Column("Least warning then (s)", ".1f"),
        ],
        [
            (
                str(one["trust_silence"]).lower(),
                one["no_fault"]["warning_s"]["mean"],
                one["no_fault"]["warning_s"]["max"],
                dead and dead["trains"]["unwarned"],
                dead and dead["trials"],
                dead and dead["warning_s"]["min"],
            )
            for one in settings
            for dead in [one["station_dead"]]
        ],
        "Trusting a station's silence",
        "Both rows meet the same trains and the same faults. Warnings are with no fault.",
    )
