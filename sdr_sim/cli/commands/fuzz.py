"""`linkstack fuzz`."""

import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from linkstack.errors import InputError
from linkstack.profiles import Profile
from sdr_sim.cli.options import (
    VIOLATION_FOUND,
    ForceOption,
    JsonOption,
    OutOption,
    SeedOption,
    json_text,
    note,
    quantity,
    refuse_unused,
)
from sdr_sim.cli.scenario_options import SetOption, changes_of, settings_under
from sdr_sim.inputs.units import TIME
from sdr_sim.studies.fuzz.cases import BitCase, Depth, read_case

MOST_CASES = 10**11
MOST_VECTORS = 1_000_000
USUAL_VECTORS = 1000
USUAL_OUTSIDE_CASES = 10_000
USUAL_TIMEOUT = "2s"
LONGEST_TIMEOUT_S = 600


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="The site to attack. [default: default]"),
    ] = None,
    cases: Annotated[
        int | None,
        typer.Option(min=1, max=MOST_CASES, help="In all, shared among profiles and depths."),
    ] = None,
    seed: SeedOption = None,
    profile: Annotated[
        list[Profile] | None,
        typer.Option(case_sensitive=False, help="May be repeated. [default: all three]"),
    ] = None,
    depth: Annotated[
        list[Depth] | None,
        typer.Option(case_sensitive=False, help="May be repeated. [default: all three]"),
    ] = None,
    settings: SetOption = None,
    random_trains: Annotated[
        bool, typer.Option("--random-trains", help="Add trains that stop, reverse and follow.")
    ] = False,
    outages: Annotated[
        bool, typer.Option("--outages", help="Also lose and delay many messages together.")
    ] = False,
    against: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="Try your own decoder, by default on classic frames."),
    ] = None,
    timeout: Annotated[
        str | None,
        typer.Option(help=f"How long your decoder may take to answer. [default: {USUAL_TIMEOUT}]"),
    ] = None,
    vectors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Only write conformance vectors, as CSV.")
    ] = None,
    replay: Annotated[
        str | None, typer.Option(metavar="CASE", help="Run one finding again: its file or JSON.")
    ] = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    force: ForceOption = False,
) -> None:
    """Attack the codec, the receiver and the controller, and show what gets through.

    Exit status 1 means a defect, or an attack that left a train unwarned.
    """
    from sdr_sim.reports.folder import OutFolder
    from sdr_sim.reports.progress import progress_bar
    from sdr_sim.studies.fuzz import present, report
    from sdr_sim.studies.fuzz import study as campaign
    from sdr_sim.studies.fuzz.document import document
    from sdr_sim.studies.fuzz.outside import OutsideDecoder

    site: dict[str, object] = {"SCENARIO": scenario, "--set": settings, "--depth": depth}
    traffic = {"--random-trains": random_trains, "--outages": outages}
    site |= traffic
    choice = {"--cases": cases, "--seed": seed, "--profile": profile}
    _refuse_beside("--against", against, site)
    _refuse_beside("--replay", replay, {**site, **choice, "--out": out, "--vectors": vectors})
    _refuse_beside("--vectors", vectors, {**site, "--against": against, "--out": out})
    if against is None:
        refuse_unused({"--timeout": timeout}, "is for your decoder. Add --against COMMAND.")
    timeout = USUAL_TIMEOUT if timeout is None else timeout
    depths, changes = list(dict.fromkeys(depth or Depth)), changes_of(settings)
    _refuse_idle_settings(scenario, changes, traffic, depths)
    seed = 1 if seed is None else seed
    usual = [Profile.CLASSIC] if against is not None else list(Profile)
    profiles = list(dict.fromkeys(profile or usual))
    if vectors is not None:
        _write_vectors(vectors, profiles, cases, seed, as_json=as_json, force=force)
        return
    timeout_s = quantity("--timeout", timeout, TIME)
    if not 0 < timeout_s <= LONGEST_TIMEOUT_S:
        raise InputError(f"--timeout: give a time above 0 s, and {LONGEST_TIMEOUT_S} s at most.")
    folder = out and OutFolder(out, present.FUZZ_FILES, force=force)
    outside = [] if against is None else [f"--against={against}", f"--timeout={timeout}"]
    limits, story = "", None

    with ExitStack() as stack:
        decoder = None
        if against is not None:
            decoder = stack.enter_context(OutsideDecoder(against, timeout_s))
        if replay is not None:
            from sdr_sim.studies.fuzz.bits import BitTrial
            from sdr_sim.studies.fuzz.decoders import our_codec
            from sdr_sim.studies.fuzz.replay import replay as run_again

            case = read_case(replay)
            if decoder and not (isinstance(case, BitCase) and not case.bits.strip("01")):
                raise InputError("--against takes only bits, and this case is not. Leave it out.")
            result, story = run_again(case, BitTrial(decoder, our_codec) if decoder else None)
        elif decoder:
            counts = campaign.shares(cases or USUAL_OUTSIDE_CASES * len(profiles), profiles)
            advance = stack.enter_context(progress_bar("Frames", sum(counts.values())))
            result = campaign.fuzz_outside(decoder, counts, seed, advance)
            if (ran := sum(ledger.cases for ledger in result.ledgers())) < sum(counts.values()):
                note(f"note: your decoder failed so often that only {ran} cases were run.")
        else:
            from sdr_sim.studies.fuzz.clean_run import site_setup
            from sdr_sim.studies.fuzz.sequences import Target

            target = Target(scenario or "default", changes, random_trains, outages)
            setup = site_setup(target.scenario, target.changes, profiles[-1])
            limits = report.blind_window_note(setup, outages=outages)
            each = campaign.shares(cases, profiles) if cases else dict.fromkeys(profiles)
            plans = {name: campaign.plan_of(name, count, depths) for name, count in each.items()}
            total = sum(sum(plan) for plan in plans.values())
            advance = stack.enter_context(progress_bar("Cases", total))
            result = campaign.fuzz(target, plans, seed, advance)

    found = document(result, out, outside)
    if folder:
        options = [f"--seed={seed}", *(f"--profile={name}" for name in profiles), *outside]
        options += [f"--cases={cases}"] * bool(cases) + [f"--depth={name}" for name in depth or []]
        options += [f"--set={setting}" for setting in settings or []]
        options += ["--random-trains"] * random_trains + ["--outages"] * outages
        again = shlex.join(["linkstack", "fuzz", *options, *(["--", scenario] if scenario else [])])
        present.keep(folder, result, found, limits, again)
    if as_json:
        print(json_text(found), end="")
    elif story:
        present.show(found, [story, report.finding_table(found)], commands=False)
    else:
        present.show(found, report.terminal_tables(found, limits), commands=True)
    if found["defects"] or found["violations"]:
        raise typer.Exit(VIOLATION_FOUND)


def _refuse_beside(option: str, value: object, others: dict[str, object]) -> None:
    if value is not None:
        refuse_unused(others, f"has no meaning beside {option}. Leave one of them out.")


def _refuse_idle_settings(
    scenario: str | None, changes: dict[str, object], traffic: dict[str, bool], depths: list[Depth]
) -> None:
    if Depth.SEQUENCES not in depths:
        refuse_unused(traffic, "acts only on sequences. Add --depth sequences, or leave it out.")
    if depths == [Depth.BITS]:
        refuse_unused(
            {"SCENARIO": scenario, "--set": bool(changes)},
            "has no effect on --depth bits, which uses no site. Add a depth, or leave it out.",
        )
    for key, flag in (("seed", "--seed"), ("crossing.profile", "--profile")):
        refuse_unused(settings_under(key, changes), f"has no effect on fuzz. Use {flag}.")


def _write_vectors(
    path: Path, profiles: list[Profile], cases: int | None, seed: int, *, as_json: bool, force: bool
) -> None:
    from linkstack.files import refuse_existing, write_text
    from sdr_sim.studies.fuzz.study import shares
    from sdr_sim.studies.fuzz.vectors import VECTOR_FORMAT, vector_table

    count = cases or USUAL_VECTORS * len(profiles)
    if count > MOST_VECTORS:
        raise InputError(f"--vectors writes {MOST_VECTORS:,} at most. Lower --cases.")
    refuse_existing(path, overwrite=force)
    write_text(path, vector_table(shares(count, profiles), seed).to_csv(), overwrite=force)
    note(f"Wrote {count} vectors to {path}.")
    if as_json:
        print(json_text({"format": VECTOR_FORMAT, "seed": seed, "vectors": count}), end="")
