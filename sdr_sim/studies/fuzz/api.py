"""`sdr_sim.fuzz` and `linkstack fuzz`."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

from linkstack.errors import InputError
from linkstack.files import refuse_existing, write_text
from linkstack.link.ports import Scheme
from linkstack.profiles import Profile
from sdr_sim.inputs.options import (
    Names,
    Option,
    Pairs,
    many,
    quantity,
    refuse_unused,
    settings_under,
)
from sdr_sim.inputs.units import TIME
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.plugins.registry import Kind, names_of
from sdr_sim.reports.console import advise, json_text, tell
from sdr_sim.reports.folder import RESULT_NAME, out_folder
from sdr_sim.reports.page import render_page
from sdr_sim.reports.progress import progress_bar
from sdr_sim.reports.result import Report, Result, keep
from sdr_sim.scenario.files import Source, load_scenario, plain
from sdr_sim.studies.devices import DeviceOption, PatienceOption, with_devices, workers_with
from sdr_sim.studies.function import command_line, own_code_flags, study
from sdr_sim.studies.fuzz.bits import BitTrial
from sdr_sim.studies.fuzz.cases import BitCase, Case, Depth, SequenceCase, case_document, read_case
from sdr_sim.studies.fuzz.clean_run import Devices, site_setup
from sdr_sim.studies.fuzz.decoders import our_codec
from sdr_sim.studies.fuzz.document import case_name, document
from sdr_sim.studies.fuzz.outside import OutsideDecoder
from sdr_sim.studies.fuzz.pieces import fuzz_site
from sdr_sim.studies.fuzz.replay import replay as run_again
from sdr_sim.studies.fuzz.report import report
from sdr_sim.studies.fuzz.sequences import Target
from sdr_sim.studies.fuzz.study import fuzz_outside, plan_of, shares
from sdr_sim.studies.fuzz.tables import blind_window_note
from sdr_sim.studies.fuzz.vectors import VECTOR_FORMAT, vector_table
from sdr_sim.studies.options import (
    Changes,
    ForceOption,
    OutOption,
    PluginOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    UnitsOption,
    WorkersOption,
    changes_of,
    profiles_named,
)
from sdr_sim.studies.runner.cluster import connected, require_one_kind_of_worker

MOST_CASES = 10**11
MOST_VECTORS = 1_000_000
USUAL_VECTORS = 1000
USUAL_OUTSIDE_CASES = 10_000
USUAL_DEVICE_CASES = 140
USUAL_TIMEOUT = "2s"
LONGEST_TIMEOUT_S = 600

DepthName = Literal["bits", "samples", "sequences"]


@study
def fuzz(
    scenario: Annotated[Source | None, Option("The site to attack. [default: default]")] = None,
    changes: Changes = None,
    *,
    cases: Annotated[
        int | None, Option("In all, shared among profiles and depths.", "N", 1, MOST_CASES)
    ] = None,
    seed: SeedOption = None,
    profile: Annotated[
        Names | None, Option("classic, crc or mac. May be repeated. [default: all three]", "NAME")
    ] = None,
    depth: Annotated[
        DepthName | Sequence[DepthName] | None, Option("May be repeated. [default: all three]")
    ] = None,
    set: SetOption = None,
    random_trains: Annotated[bool, Option("Add trains that stop, reverse and follow.")] = False,
    outages: Annotated[bool, Option("Also lose and delay many messages together.")] = False,
    against: Annotated[
        str | None, Option("Try your own decoder, by default on classic frames.", "COMMAND")
    ] = None,
    timeout: Annotated[
        str | None,
        Option(f"How long your decoder may take to answer. [default: {USUAL_TIMEOUT}]", "TIME"),
    ] = None,
    vectors: Annotated[
        str | Path | None, Option("Only write conformance vectors, as CSV.", "FILE")
    ] = None,
    replay: Annotated[
        str | Path | None, Option("Run one finding again: its file or JSON.", "CASE")
    ] = None,
    units: UnitsOption = None,
    plugin: PluginOption = None,
    device: DeviceOption = None,
    patience: PatienceOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    force: ForceOption = False,
) -> Result:
    """Attack the codec, the receiver and the controller, and show what gets through.

    Exit status 1 means a defect, or an attack that left a train unwarned.
    """
    changes = changes_of(changes, set)
    traffic = {"--random-trains": random_trains, "--outages": outages}
    site = {"SCENARIO": scenario, "--set": bool(changes), "--depth": depth, **traffic}
    choice = {"--cases": cases, "--seed": seed, "--profile": profile}
    _refuse_beside("--against", against, site)
    _refuse_beside("--device", device or None, {"--against": against, "--vectors": vectors})
    if device and any(word != Depth.SEQUENCES for word in many(depth)):
        raise InputError("A --device meets only --depth sequences. Leave the other depths out.")
    if not device:
        refuse_unused({"--patience": patience}, "is for a device. Add --device NAME=COMMAND.")
    _refuse_beside("--replay", replay, {**site, **choice, "--out": out, "--vectors": vectors})
    _refuse_beside("--vectors", vectors, {**site, "--against": against, "--out": out})
    require_one_kind_of_worker(workers, scheduler)
    sharing = {"--workers": workers != 1 and workers, "--scheduler": scheduler}
    for option, value in (("--against", against), ("--replay", replay), ("--vectors", vectors)):
        _refuse_beside(option, value, sharing)
    if against is None:
        refuse_unused({"--timeout": timeout}, "is for your decoder. Add --against COMMAND.")
    timeout = USUAL_TIMEOUT if timeout is None else timeout
    depths = list(dict.fromkeys(map(Depth, many(depth)))) or (
        [Depth.SEQUENCES] if device else list(Depth)
    )
    _refuse_idle_settings(scenario, changes, traffic, depths)
    seed = 1 if seed is None else seed
    profiles = profiles_named(profile) or (list(Profile) if against is None else [Profile.CLASSIC])
    if vectors is not None:
        return _write_vectors(Path(vectors), profiles, cases, seed, force=force)
    timeout_s = quantity("--timeout", timeout, TIME)
    if not 0 < timeout_s <= LONGEST_TIMEOUT_S:
        raise InputError(f"--timeout: give a time above 0 s, and {LONGEST_TIMEOUT_S} s at most.")
    folder = out_folder(out, RESULT_NAME, "channels.csv", case_name(1), force=force)
    outside = [] if against is None else [f"--against={against}", f"--timeout={timeout}"]
    outside += own_code_flags()
    limits, story = "", None

    with ExitStack() as stack:
        decoder = None
        if against is not None:
            decoder = stack.enter_context(OutsideDecoder(against, timeout_s))
        if replay is not None:
            case = read_case(str(replay))
            if decoder and not (isinstance(case, BitCase) and not case.bits.strip("01")):
                raise InputError("--against takes only bits, and this case is not. Leave it out.")
            trial = BitTrial(decoder, our_codec) if decoder else None
            fuzzed, story = run_again(case, trial, _devices_for(case, device, patience))
        elif decoder:
            counts = shares(cases or USUAL_OUTSIDE_CASES * len(profiles), profiles)
            advance = stack.enter_context(progress_bar("Frames", sum(counts.values())))
            fuzzed = fuzz_outside(decoder, counts, seed, advance)
            if (ran := sum(tally.cases for tally in fuzzed.logs())) < sum(counts.values()):
                advise("note", [f"your decoder failed so often that only {ran} cases were run."])
        else:
            source = plain(scenario or "default")
            if not profile and (device or names_of(Kind.PROFILE)):
                own = load_scenario(source, changes).crossing.profile
                profiles = [own] if device or not isinstance(own, Profile) else profiles
            if not profile and load_scenario(source, changes).crossing.supervision is Scheme.CYCLIC:
                profiles = [one for one in profiles if one is not Profile.CLASSIC] or [Profile.CRC]
            setup = with_devices(site_setup(source, changes, profiles[-1]), device, patience)
            target = Target(source, changes, random_trains, outages, setup.devices)
            cases = cases or (USUAL_DEVICE_CASES * len(profiles) if device else None)
            limits = blind_window_note(setup, outages=outages)
            each = shares(cases, profiles) if cases else dict.fromkeys(profiles)
            plans = {name: plan_of(name, count, depths) for name, count in each.items()}
            workers = workers_with(setup.devices, workers, scheduler)
            client = None if scheduler is None else stack.enter_context(connected(scheduler))
            advance = stack.enter_context(progress_bar("Cases", sum(map(sum, plans.values()))))
            fuzzed = fuzz_site(target, plans, seed, advance, workers, client)

    found = document(fuzzed, folder.path if folder else None, outside)
    if folder:
        for number, finding in enumerate(fuzzed.findings, 1):
            folder.write_text(case_name(number), json_text(case_document(finding.case)))
    shown = report(fuzzed, found, limits, command_line(), story)
    return keep(Result(found, shown, found=bool(found["defects"] or found["violations"])), folder)


def _devices_for(case: Case, device: Pairs | None, patience: str | None) -> Devices:
    if not device:
        return ()
    if not isinstance(case, SequenceCase):
        raise InputError("A --device meets only sequences, and this case is none. Leave it out.")
    setup = site_setup(case.run.scenario, case.run.changes, case.profile)
    return with_devices(setup, device, patience).devices


def _refuse_beside(option: str, value: object, others: Mapping[str, object]) -> None:
    if value is not None:
        refuse_unused(others, f"has no meaning beside {option}. Leave one of them out.")


def _refuse_idle_settings(
    scenario: object, changes: dict[str, object], traffic: dict[str, bool], depths: list[Depth]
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
    path: Path, profiles: list[AnyProfile], cases: int | None, seed: int, *, force: bool
) -> Result:
    count = cases or USUAL_VECTORS * len(profiles)
    if count > MOST_VECTORS:
        raise InputError(f"--vectors writes {MOST_VECTORS:,} at most. Lower --cases.")
    refuse_existing(path, overwrite=force)
    table, done = vector_table(shares(count, profiles), seed), f"Wrote {count} vectors to {path}."
    write_text(path, table.to_csv(), overwrite=force)
    tell(done)
    shown = Report(list, lambda: render_page("Vectors", done, []), {"vectors": lambda: table})
    return Result({"format": VECTOR_FORMAT, "seed": seed, "vectors": count}, shown)
