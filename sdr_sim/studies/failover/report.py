"""A failover study's result, for the terminal and as a page."""

from sdr_sim.reports.page import Block, Bullets, Code, Headline, Section, render_page
from sdr_sim.reports.result import Report
from sdr_sim.reports.tables import Table, flat_table
from sdr_sim.studies.failover import charts, tables
from sdr_sim.studies.failover.study import Failover
from sdr_sim.studies.failover.timeline import timeline
from sdr_sim.studies.failover.verdict import failover_verdict, longest_detection_s, telling_case
from sdr_sim.studies.runner.store import replay_name
from sdr_sim.studies.trials.report import Document, number

TERMINAL_ROWS = 24
PAGE_ROWS = 500


def report(failover: Failover, result: Document, command: str) -> Report:
    singles = [(case["case"], case) for case in result["cases"][: failover.single_count]]
    kinds = [(kind, tally.document()) for kind, tally in failover.kinds.items()]
    by_case = len(singles) <= TERMINAL_ROWS
    terminal: list[str | Table] = [
        failover_verdict(failover, result).text,
        _detection(singles),
        f"{result['name']}: {_conditions(result)}",
        tables.outcome_table(singles if by_case else kinds, "" if by_case else "By kind of fault"),
    ]
    for heading, failures in _failure_lists(result, len(singles)):
        lines = [f"- {_sentence(failure)}" for failure in failures[:TERMINAL_ROWS]]
        if len(failures) > TERMINAL_ROWS:
            lines.append(f"- and {len(failures) - TERMINAL_ROWS} more, which --out lists.")
        terminal.append("\n".join([f"{heading}:" if lines else f"{heading}: none seen.", *lines]))
    if result["service"]:
        terminal.append(tables.scheme_table(result["schemes"]))
        if result["trust_silence"]:
            terminal.append(tables.trust_table(result["trust_silence"]))
    terminal.append(_totals(result))
    summary = {"summary": lambda: flat_table(result["cases"])}
    return Report(
        lambda: terminal, lambda: _page(failover, result, singles, kinds, command), summary
    )


def _conditions(result: Document) -> str:
    count = len(result["cases"])
    return (
        f"{result['trials']:,} trials of {count:,} case{'s' * (count > 1)}, {result['traffic']} "
        f"trains, policy {result['policy']}, profile {result['profile']}, {result['scheme']} "
        f"supervision, {result['channel']} channel, seed {result['seed']}. Each fault begins up to "
        f"{result['window_s']:g} s before its train arrives."
    )


def _failure_lists(result: Document, singles: int) -> list[tuple[str, list[Document]]]:
    lists = [("Single points of failure", result["single_points_of_failure"])]
    if len(result["cases"]) > singles:
        lists.append(("Pairs that fail where neither fault alone does", result["failing_pairs"]))
    return lists


def _sentence(failure: Document) -> str:
    return f"{failure['what']}: {failure['effect']} {failure['cause']}".strip()


def _detection(singles: tables.Named) -> str:
    longest_s = longest_detection_s([case for _, case in singles])
    if longest_s is None:
        return "Time to detect: supervision found none of these faults."
    slowest = next(name for name, case in singles if case["detect_s"]["max"] == longest_s)
    return f"Time to detect: at most {number(longest_s)} s, for {slowest}."


def _totals(result: Document) -> str:
    cases, no_fault = result["cases"], result["no_fault"]
    unwarned = sum(case["trains"]["unwarned"] for case in cases)
    text = f"Unwarned: {unwarned:,} of {result['trials']:,} trains, each sent just after a fault."
    if anyway := sum(case["unwarned_without_fault"] for case in cases):
        text += f" {anyway:,} of them are unwarned without the fault too."
    if late := sum(case["gates_late"] for case in cases):
        worst = max(cases, key=lambda case: case["gates_late"])["case"]
        text += f" The gates were late for {late:,} more, most often with {worst}."
    if no_fault:
        text += f" With no fault: {no_fault['trains']['unwarned']} of {no_fault['trials']}."
    return f"{text} Violations: {result['violations']:,}."


def _page(
    failover: Failover, result: Document, singles: tables.Named, kinds: tables.Named, command: str
) -> str:
    failures, service = result["single_points_of_failure"], result["service"]
    unnoticed = [case for _, case in singles if not case["found_by"]["supervision"]]
    longest_s = longest_detection_s([case for _, case in singles])
    headlines = [
        Headline("Single points of failure", str(len(failures)), "bad" if failures else "good"),
        Headline("Longest time to detect", "-" if longest_s is None else f"{number(longest_s)} s"),
        Headline("Missed by supervision", str(len(unnoticed))),
        Headline("Faults tried", str(len(singles))),
    ]
    sections = []
    for heading, found in _failure_lists(result, len(singles)):
        items = [f"{_sentence(one)} See {replay_name(one['trial'])}." for one in found[:PAGE_ROWS]]
        blocks: list[Block] = [Bullets(items) if items else "None was seen in these trials."]
        if len(found) > PAGE_ROWS:
            blocks.append(f"These are the first {PAGE_ROWS}; result.json has all {len(found)}.")
        if found is failures and found:
            blind = [case for _, case in singles if case["unwarned_by_fault"]]
            blocks.append(tables.blind_table(blind[:PAGE_ROWS]))
        sections.append(Section(heading, blocks))
    kinds = kinds[: 2 * TERMINAL_ROWS]
    sections.append(Section("Kinds of fault", [charts.outcomes_chart(kinds)]))
    if service:
        settings = result["check_in_settings"]
        trade_off: list[Block] = [
            charts.trade_off_chart(settings, service),
            tables.setting_table(settings),
        ]
        costs = [tables.scheme_table(result["schemes"]), tables.profile_table(result["profiles"])]
        if result["trust_silence"]:
            costs.append(tables.trust_table(result["trust_silence"]))
        sections += [Section("Check-in settings", trade_off), Section("Other choices", costs)]
    again = "Repeat this study, or replay a saved trial, with:"
    sections += [
        Section("Each fault", [tables.outcome_table(singles)]),
        Section("Messages", [tables.message_table(singles)]),
        Section("Repeat it", [again, Code(f"{command}\nlinkstack run unwarned/trial-N.toml")]),
    ]
    return render_page(
        f"Failover: {result['name']}",
        failover_verdict(failover, result),
        sections,
        headlines,
        picture=timeline(*telling_case(failover)),
        conditions=f"{_conditions(result)} {_totals(result)}",
    )
