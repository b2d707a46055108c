"""Runs one saved case again, and shows what happens in it."""

from typing import NamedTuple

from linkstack.frame import FrameError
from linkstack.link.timing import SECOND_US
from linkstack.profiles import Codec
from sdr_sim.inputs import display
from sdr_sim.reports.tables import Column, Marked, Table
from sdr_sim.studies.fuzz.bits import BitTrial
from sdr_sim.studies.fuzz.cases import AudioCase, BitCase, Case, Depth, SequenceCase
from sdr_sim.studies.fuzz.clean_run import Devices, site_setup
from sdr_sim.studies.fuzz.findings import Cause, FindingLog, Kind
from sdr_sim.studies.fuzz.oracle import Outcome, judge_sequence
from sdr_sim.studies.fuzz.samples import judge_audio, receive
from sdr_sim.studies.fuzz.sequences import player_of
from sdr_sim.studies.fuzz.study import Fuzzed, ProfileResult

CONTEXT_S = 60.0


class Replay(NamedTuple):
    result: Fuzzed
    story: Table


def replay(case: Case, trial: BitTrial | None = None, devices: Devices = ()) -> Replay:
    if isinstance(case, BitCase):
        causes, story = _bits(case, trial or BitTrial())
    elif isinstance(case, AudioCase):
        causes, story = _audio(case)
    else:
        causes, story = _sequence(case, devices)
    log = FindingLog(cases=1)
    log.note(case, causes)
    seed = case.run.seed if isinstance(case, SequenceCase) else getattr(case, "seed", 0)
    return Replay(Fuzzed(seed, {case.profile: ProfileResult({Depth(case.depth): log})}), story)


def _bits(case: BitCase, trial: BitTrial) -> tuple[list[Cause], Table]:
    [got], [due] = (decoder(case.profile, [case.bits]) for decoder in (trial.tried, trial.trusted))
    marks = "".join(" ^"[one != other] for one, other in zip(case.sent, case.bits, strict=False))
    rows = [("Sent", case.sent)] * bool(case.sent) + [("Given", case.bits)]
    rows += [("Changed", marks.replace(" ", "."))] * ("^" in marks)
    rows += [("Answer", str(got)), ("Right answer", str(due))]
    return trial.causes(case, got, due), Table(["", case.profile.value], rows)


def _audio(case: AudioCase) -> tuple[list[Cause], Table]:
    causes = judge_audio(case)
    rows = [(b.start_ms, f"sent at {b.gain_db:g} dB", b.bits) for b in case.bursts]
    rows += [(d.start_ms, f"{d.harm} {d.amount:g} for {d.length_ms:g} ms", "") for d in case.damage]
    if not any(cause.kind in (Kind.CRASH, Kind.HANG) for cause in causes):
        rows += [(r.time_s * 1000, f"read: {r.outcome}", r.bits) for r in receive(case)]
    return causes, Table([Column("Time (ms)", ".1f"), "Event", "Bits"], rows)


def _sequence(case: SequenceCase, devices: Devices) -> tuple[list[Cause], Table]:
    columns: list[Column | str] = [Column("Time (s)", ".3f"), "Event", "Outcome"]
    setup = site_setup(case.run.scenario, case.run.changes, case.profile, devices)
    player = player_of(setup, case.run)
    if isinstance(player, Cause):
        return [player], Table(columns, [])
    player.require_playable(case.edits)
    outcome = judge_sequence(player, case)
    return outcome.causes, Table(columns, _events(case, outcome, setup.codec))


def _events(
    case: SequenceCase, outcome: Outcome, codec: Codec
) -> list[tuple[float, str, str | Marked]]:
    events: list[tuple[float, str, str | Marked]] = []
    for removed, _ in case.edits:
        if removed:
            text = f"taken off {removed.link}: {_meaning(removed.bits, codec)}"
            events.append((removed.start_us / SECOND_US, text, ""))
    for (_, heard, _, hostile), verdict, _ in outcome.hearings:
        if hostile:
            text = f"put on {heard.link}: {_meaning(heard.bits, codec)}"
            events.append((heard.start_us / SECOND_US, text, verdict.value))
    if case.restart_us is not None:
        events.append((case.restart_us / SECOND_US, "the controller restarts", ""))
    from_s = min((time_s for time_s, _, _ in events), default=0.0) - CONTEXT_S
    shown = [change for change in outcome.changes if change[1] != "engineer"]
    events += [(time_s, signal, aspect) for time_s, signal, aspect in shown]
    for arrival in outcome.arrivals:
        verdict_text = "gates late" if arrival.gates_late else arrival.outcome
        text = f"{arrival.name} arrives after {arrival.warning_s:.1f} s of red"
        marked = Marked(verdict_text, "bad" if arrival.is_violation else "")
        events.append((arrival.arrival_s or 0.0, text, marked))
    return sorted((event for event in events if event[0] >= from_s), key=lambda event: event[0])


def _meaning(bits: str, codec: Codec) -> str:
    try:
        frame = codec.peek(bits)
    except FrameError as error:
        return f"no frame ({error.reason})"
    kmh = frame.speed_kmh
    speed = "" if kmh is None else f" {frame.direction.name} {display.speed_from_kmh(kmh)}"
    return f"unit {frame.unit} {frame.status.name}{speed}".lower()
