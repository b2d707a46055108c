"""The result of fuzzing as JSON."""

import json
import shlex
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sdr_sim.studies.fuzz.cases import case_document
from sdr_sim.studies.fuzz.findings import Finding, Kind
from sdr_sim.studies.fuzz.study import Fuzzed, ProfileResult

RESULT_FORMAT = 1


def case_name(number: int) -> str:
    return f"findings/{number}.json"


def document(
    result: Fuzzed, out: Path | None = None, options: Sequence[str] = ()
) -> dict[str, Any]:
    """A finding's command names its file in `out`, or else holds the case itself."""
    findings = result.findings

    def count(kind: Kind) -> int:
        return sum(finding.count for finding in findings if finding.cause.kind is kind)

    return {
        "format": RESULT_FORMAT,
        "seed": result.seed,
        "scenario": result.target and result.target.scenario,
        "cases": sum(log.cases for log in result.logs()),
        "crashes": count(Kind.CRASH),
        "hangs": count(Kind.HANG),
        "wrongly_accepted": sum(log.wrongly_accepted for log in result.logs()),
        "defects": sum(finding.cause.kind is not Kind.WEAKNESS for finding in findings),
        "violations": sum(finding.count for finding in findings if finding.cause.violation),
        "activation_failures": sum(
            tally.activation_failures
            for profile in result.profiles.values()
            for tally in profile.threats.values()
        ),
        "findings": [
            finding_document(finding, out and out / case_name(number), options)
            for number, finding in enumerate(findings, 1)
        ],
        "profiles": {profile.value: _profile(each) for profile, each in result.profiles.items()},
    }


def finding_document(finding: Finding, path: Path | None, options: Sequence[str]) -> dict[str, Any]:
    case = case_document(finding.case)
    given = str(path) if path else json.dumps(case, separators=(",", ":"))
    return {
        "profile": finding.case.profile.value,
        "depth": finding.case.depth,
        "kind": finding.cause.kind.value,
        "cause": finding.cause.text,
        "violation": finding.cause.violation,
        "count": finding.count,
        "case": case,
        "replay": shlex.join(["linkstack", "fuzz", *options, "--replay", given]),
    }


def _profile(result: ProfileResult) -> dict[str, Any]:
    return {
        "cases": {depth.value: log.cases for depth, log in result.logs.items()},
        "patterns": [asdict(tally) for tally in result.patterns],
        "frames": {family: asdict(tally) for family, tally in result.frames.items()},
        "samples": {family: asdict(tally) for family, tally in result.samples.items()},
        "threats": {threat.value: asdict(tally) for threat, tally in result.threats.items()},
        "controller_states": len(result.states),
        "channels": [odds._asdict() for odds in result.channels],
    }
