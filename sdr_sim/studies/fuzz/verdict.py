"""Whether the frames withstood fuzzing, and the picture that shows it."""

from typing import TYPE_CHECKING

from sdr_sim.reports import cures, plots
from sdr_sim.reports.verdict import Verdict, count_of
from sdr_sim.studies.fuzz.findings import Kind
from sdr_sim.studies.fuzz.tables import Document

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAC = 'profile = "mac", under which a forged, replayed or damaged frame is refused'


def fuzz_verdict(document: Document) -> Verdict:
    findings, profiles = document["findings"], list(document["profiles"])
    defects = [one for one in findings if one["kind"] != Kind.WEAKNESS]
    violations = [one for one in findings if one["violation"]]
    if grave := defects or violations:
        worst = max(grave, key=lambda one: (one["violation"], one["count"]))
        failing = [name for name in profiles if any(one["profile"] == name for one in grave)]
        if defects:
            reason = f"it found {count_of(len(defects), 'defect')}, such as"
        else:
            reason = f"{count_of(document['violations'], 'case')} left a train unwarned, most often"
        answer = f"Fuzzing fails under {' and '.join(failing)}"
        return Verdict("bad", answer, f'{reason} "{worst["cause"]}".', _cure(worst))
    reason = f"{count_of(document['cases'], 'case')} gave no defect and no unwarned train"
    answer = f"Fuzzing passes under {' and '.join(profiles)}"
    if not findings:
        return Verdict("good", answer, f"{reason}.")
    worst = max(findings, key=lambda one: one["count"])
    reason += f', but {worst["profile"]} has the weakness "{worst["cause"]}".'
    return Verdict("warn", answer, reason, _cure(worst))


def _cure(finding: Document) -> str:
    if finding["kind"] != Kind.WEAKNESS:
        return "Its command below replays it."
    if "no attack" in finding["cause"]:
        return "`linkstack check` says what the site lacks."
    if "lost report" in finding["cause"]:
        return f"No profile restores a lost report: set {cures.CYCLIC}."
    return "" if finding["profile"] == "mac" else f"Set {_MAC}."


def threat_chart(document: Document) -> plots.Chart | None:
    results = {name: one["threats"] for name, one in document["profiles"].items() if one["threats"]}
    threats = list(dict.fromkeys(threat for tallies in results.values() for threat in tallies))

    def draw(figure: "Figure") -> None:
        (panels,) = figure.subplots(1, len(results), sharex=True, sharey=True, squeeze=False)
        for axes, (profile, tallies) in zip(panels, results.items(), strict=True):
            for key, label, colour in (
                ("cases", "tried", plots.FAINT),
                ("acted_on", "a wrong frame acted on", plots.ORANGE),
                ("unwarned", "a train unwarned", plots.RED),
            ):
                counts = [tallies.get(threat, {}).get(key, 0) for threat in threats]
                axes.barh(threats, counts, 0.7, color=colour, label=label)
            axes.set(title=profile, xlabel="Cases")
            axes.grid(visible=False)
        panels[0].invert_yaxis()
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)

    caption = "What each kind of attack on the site's frames achieved."
    return plots.chart(caption, draw, 1.3 + 0.22 * len(threats)) if threats else None
