"""The trials of a study in which an outside device failed."""

import shlex
from typing import Any

from sdr_sim.emulator.devices.failures import VERBS
from sdr_sim.reports.page import Bullets, Section, render_page, with_notices
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import flat_table
from sdr_sim.reports.verdict import Verdict
from sdr_sim.studies.function import own_code_flags
from sdr_sim.studies.runner.series import Row, Study
from sdr_sim.studies.runner.store import replay_name

MOST_FAILURES = 10
"""Each can cost seconds, and the trials after it say little about a design that stays up."""


class TooManyFailures(Exception):
    pass


class DeviceFindings:
    """One for each device and kind of failure, with the first trial that shows it."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._found: dict[tuple[str, str, bool], dict[str, Any]] = {}
        self.count = 0
        """Of failures under the scenario as it was given."""

    def take(self, trial: int, row: Row, *, as_given: bool) -> None:
        if not row["device_failure"]:
            return
        study = self._study
        key = study.devices[row["failed_device"] - 1].name, row["device_failure"], as_given
        if key not in self._found:
            index, number = study.locate(trial)
            self._found[key] = {
                **dict(zip(("device", "kind", "as_given"), key, strict=True)),
                "count": 0,
                "trial": trial,
                "scenario": study.series[index].replay(number, row),
                "replay": shlex.join(["linkstack", "run", replay_name(trial), *own_code_flags()]),
            }
        self._found[key]["count"] += 1
        self.count += as_given
        if self.count >= MOST_FAILURES:
            raise TooManyFailures

    def document(self) -> dict[str, Any]:
        return {"device_failures": list(self._found.values())} if self._found else {}

    def sentences(self) -> list[str]:
        return [
            f"Device {one['device']} {VERBS[one['kind']]} in {one['count']} "
            f"trial{'s' * (one['count'] > 1)}{'' if one['as_given'] else ' of other settings'}, "
            f"and was dead from then on. In the folder of --out, replay one with: {one['replay']}"
            for one in self._found.values()
        ]

    def added_to(self, report: Report) -> Report:
        if not self._found:
            return report
        return report._replace(
            terminal=lambda: [*self._notices(), *report.terminal()],
            page=lambda: with_notices(report.page(), self._notices()),
        )

    def _notices(self) -> list[str]:
        return [
            *["This study fails, whatever the trains met."] * bool(self.count),
            *self.sentences(),
        ]

    def alone(self) -> Report:
        """For a study that was stopped."""
        reason = f"it was stopped after {MOST_FAILURES} failures of a device."
        stopped = Verdict("bad", "This study fails", reason)
        sections = [Section("Failures", [Bullets(self.sentences())])]
        rows = [one | {"scenario": None} for one in self._found.values()]
        return Report(
            lambda: [stopped.text, *self.sentences()],
            lambda: render_page(self._study.name.capitalize(), stopped, sections),
            {"summary": lambda: flat_table(rows)},
        )
