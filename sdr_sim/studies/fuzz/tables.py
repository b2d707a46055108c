"""The result of fuzzing as tables, all filled from its JSON document."""

from collections.abc import Iterable
from typing import Any

from controller.supervision import silence_limit_s
from linkstack.link.ports import Scheme
from sdr_sim.reports.tables import Cell, Column, Marked, Table
from sdr_sim.scenario.setup import Setup
from sdr_sim.studies.fuzz.cases import Threat
from sdr_sim.studies.statistics.intervals import LOOSEST_BOUND
from sdr_sim.world.trains.routes import site_reach_m

Document = dict[str, Any]
_FAMILY_TITLES = {
    "frames": "Frames that are wrongly accepted, one at a time",
    "samples": "Audio that is read as a wrong frame",
}


def summary(document: Document) -> str:
    return (
        f"Cases: {document['cases']:,}. Crashes: {document['crashes']:,}. "
        f"Hangs: {document['hangs']:,}. Wrongly accepted: {document['wrongly_accepted']:,}. "
        f"Defects: {document['defects']}. Violations: {document['violations']:,}."
    )


def pattern_table(document: Document) -> Table:
    by_errors: dict[tuple[int, str], dict[str, Document]] = {}
    for profile, result in document["profiles"].items():
        for tally in result["patterns"]:
            key = tally["flipped_bits"] or 99, tally["errors"]
            by_errors.setdefault(key, {})[profile] = tally
    names = list(document["profiles"])
    parity = [Column("Past classic parity", ",")] * ("classic" in names)
    return Table(
        ["Errors", *parity, *_accepted_columns(names), "Every pattern tried"],
        [
            (
                errors,
                *[row.get("classic", {}).get("past_parity")] * len(parity),
                *(cell for name in names for cell in _accepted(row.get(name))),
                ", ".join(name for name, tally in row.items() if tally["exhaustive"]),
            )
            for (_, errors), row in sorted(by_errors.items())
        ],
        title="Bit errors that are accepted",
    )


def family_table(document: Document, key: str) -> Table:
    results = document["profiles"]
    families = dict.fromkeys(family for result in results.values() for family in result[key])
    rows = [
        (family, *(cell for one in results.values() for cell in _accepted(one[key].get(family))))
        for family in families
    ]
    return Table(["Input", *_accepted_columns(results)], rows, title=_FAMILY_TITLES[key])


def _accepted_columns(profiles: Iterable[str]) -> list[Column]:
    return [Column(heading, ",") for profile in profiles for heading in (profile, "of")]


def _accepted(tally: Document | None) -> list[Cell]:
    if tally is None:
        return [None, None]
    wrong = tally["wrongly_accepted"]
    return [Marked(wrong, "warn" if wrong else "good"), tally["cases"]]


def threat_table(document: Document, note: str) -> Table:
    results = document["profiles"]
    headings = [h for name in results for h in (f"{name}: tried", "acted on", "unwarned")]
    rows = [
        (
            threat.value,
            *(c for one in results.values() for c in _threat_cells(one["threats"].get(threat))),
        )
        for threat in Threat
        if any(threat.value in result["threats"] for result in results.values())
    ]
    return Table(["Threat", *(Column(h, ",") for h in headings)], rows, "Attacks", note)


def _threat_cells(tally: Document | None) -> list[Cell]:
    if not tally or not tally["cases"]:
        return [None] * 3
    got_through = tally["acted_on"] or tally["detected"] < tally["reports_withheld"]
    return [
        tally["cases"],
        Marked(tally["acted_on"], "warn" if got_through else "good"),
        Marked(tally["unwarned"], "bad" if tally["unwarned"] else "good"),
    ]


def blind_window_note(setup: Setup, *, outages: bool) -> str:
    site = setup.site
    if site.scheme is Scheme.CYCLIC:
        return "Under cyclic supervision a case may withhold or delay any number of frames."
    note = (
        "Under any profile a lost report shows only at that station's next frame, or after "
        f"{silence_limit_s(site, setup.codec.frame_bits):.3g} s of silence. At line speed a train "
        f"needs {site_reach_m(site) / site.limits.line_speed_mps:.0f} s from the farthest station."
    )
    if outages:
        return note
    return f"{note} These cases withhold one message at most: --outages shows what more can do."


def detection_table(document: Document) -> Table:
    return Table(
        [
            "Profile",
            "Threat",
            Column("Cases that withheld a train report", ","),
            Column("Detected", ","),
            Column("Longest wait for malfunction (s)", ".1f"),
        ],
        [
            (profile, threat, t["reports_withheld"], t["detected"], t["longest_to_detect_s"])
            for profile, result in document["profiles"].items()
            for threat, t in result["threats"].items()
            if t["reports_withheld"]
        ],
        title="Lost and late reports",
    )


def _bound_text(chance: float) -> str:
    return f"{chance:.2g}" if chance <= LOOSEST_BOUND else "too few"


def odds_table(document: Document) -> Table:
    return Table(
        [
            Column("Link", key="link"),
            Column("Profile", key="profile"),
            Column("Noise", key="noise"),
            Column("Added (dB)", ".1f", "extra_noise_db"),
            Column("Frames an hour", ",.0f", "frames_per_hour"),
            Column("Sent", ",", "frames"),
            Column("Lost", ",", "lost"),
            Column("Wrong", ",", "wrong"),
            Column("Measured: below", _bound_text, "measured_bound_per_hour"),
            Column("Model", ".2g", "model_per_hour"),
        ],
        [
            [value for key, value in odds.items() if key != "distance_m"]
            for result in document["profiles"].values()
            for odds in result["channels"]
        ],
        title="Chance of a wrong frame in an hour",
        note="The measured figure is a 95 % bound, shown only once far more frames are sent "
        "than an hour holds. The model is the calibrated loss, taken as at least 1 in 10,000, "
        "times the share of damage that passes: calibrated for classic, 2^-32 for crc and 2^-64 "
        "for mac. The worst noise is that at which half of the frames are lost.",
    )


def short_odds_table(document: Document) -> Table:
    rows: dict[tuple[str, str], dict[str, float]] = {}
    for profile, result in document["profiles"].items():
        for odds in result["channels"]:
            rows.setdefault((odds["link"], odds["noise"]), {})[profile] = odds["model_per_hour"]
    names = list(document["profiles"])
    return Table(
        ["Link", "Noise", *(Column(name, ".2g") for name in names)],
        [(*where, *map(chances.get, names)) for where, chances in rows.items()],
        title="Chance of a wrong frame in an hour, by the model",
    )


def finding_table(document: Document) -> Table:
    return Table(
        ["No.", "Kind", "Profile", "Depth", "Cause", Column("Cases", ",")],
        [
            (
                number,
                Marked(found["kind"], "warn" if found["kind"] == "weakness" else "bad"),
                found["profile"],
                found["depth"],
                Marked(found["cause"], "bad" if found["violation"] else ""),
                found["count"],
            )
            for number, found in enumerate(document["findings"], 1)
        ],
        title="Findings",
        note="A weakness is known not to be prevented. Any other kind is a defect.",
    )


def terminal_tables(document: Document, note: str) -> list[Table]:
    patterns = pattern_table(document)
    return [
        patterns if patterns.rows else family_table(document, "frames"),
        family_table(document, "samples"),
        threat_table(document, note),
        detection_table(document),
        short_odds_table(document),
        finding_table(document),
    ]
