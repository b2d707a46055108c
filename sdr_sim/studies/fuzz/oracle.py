"""Judges an attacked run by the truth about its frames and trains, and by what a profile promises.

It is told the controller's verdicts and signals, and shares none of its logic.
"""

import math
from collections.abc import Hashable, Iterable, Sequence, Set
from typing import NamedTuple

from controller.intake import Verdict
from controller.site import Policy
from linkstack.link.timing import SECOND_US
from linkstack.profiles import Profile
from sdr_sim.engine.checker import Arrival, Change, score, spans_showing
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.studies.fuzz.cases import Edit, SequenceCase, Threat
from sdr_sim.studies.fuzz.clean_run import Message
from sdr_sim.studies.fuzz.findings import Cause, Kind, cause_of
from sdr_sim.studies.fuzz.frames import handled_like
from sdr_sim.studies.fuzz.player import Hearing, Player, Playing
from sdr_sim.studies.fuzz.watchdog import Hang, cpu_limit

HANG_AFTER_S = 20.0
FRESH_FOR_S = 2.5
DRIFT = 1e-3
"""With the above, how late a protected frame may be taken, as docs/protection.md promises."""
IN_SLOT_US = 25_000
"""The same for a state, in a cycle of up to 10 s."""
SAME_MOMENT_S = 0.001
WITHSTANDS = {
    Profile.CLASSIC: {Threat.INSERTION},
    Profile.CRC: set(Threat) - {Threat.MASQUERADE},
    Profile.MAC: set(Threat),
}
_ONLY_ADD = (Threat.REPETITION, Threat.INSERTION, Threat.MASQUERADE)


class Outcome(NamedTuple):
    causes: list[Cause]
    acted_on: bool = False
    signals_changed: bool = False
    unwarned: bool = False
    unnoticed_s: float | None = None
    """From the sending of a train report that was withheld until the controller takes note of the
    loss or shows `malfunction`; inf for never."""
    states: Set[Hashable] = frozenset()
    changes: Sequence[Change] = ()
    arrivals: Sequence[Arrival] = ()
    hearings: Sequence[Hearing] = ()


def _withstands(profile: AnyProfile, threat: Threat) -> bool:
    """Nothing is known of how strong a user's check is."""
    is_known = isinstance(profile, Profile) or threat is not Threat.CORRUPTION
    return is_known and threat in WITHSTANDS[handled_like(profile)]


def withheld(player: Player, edits: Iterable[Edit]) -> list[Message]:
    """The messages of which no copy comes as it should, oldest first."""
    removed = {edit.removed for edit in edits if edit.removed}
    touched = {player.traffic.by_heard[heard].message for heard in removed}
    whole = [m for m in touched if m and all(copy.heard in removed for copy in m.copies)]
    return sorted(whole, key=lambda message: (message.sent_us, message.unit))


def arrivals_of(player: Player, changes: list[Change], end_us: int) -> list[Arrival]:
    site = player.setup.site
    arrivals = score(
        player.setup.trains,
        changes,
        road_width_m=site.road_width_m,
        minimum_warning_s=site.minimum_warning_s,
        end_s=end_us / SECOND_US,
        has_gates=site.gates is not None,
        first_fault_s=math.inf if player.is_cyclic and site.red_on_malfunction else -math.inf,
    )
    return [arrival for arrival in arrivals if arrival.arrival_s is not None]


def judge_sequence(player: Player, case: SequenceCase) -> Outcome:
    end_us = player.horizon_us(case.edits)
    try:
        with cpu_limit(HANG_AFTER_S):
            played = player.play(case.edits, case.restart_us, end_us)
            # A restart changes the signals by itself, so the attack is held against that alone.
            restarts = case.restart_us is not None
            clean = player.play((), case.restart_us, end_us) if restarts else player.clean
    except (Exception, Hang) as error:
        return Outcome([cause_of(error)])
    promised = _withstands(case.profile, case.threat)
    causes = []

    acted_on = any(_is_acted_on(player, one) for one in played.hearings if one.frame.hostile)
    if acted_on:
        damaged = case.threat is Threat.CORRUPTION
        kind = Kind.DEFECT if promised else Kind.WEAKNESS
        causes.append(Cause(kind, f"{case.threat}: a frame is acted on", promised or damaged))

    usual = [change for change in clean.changes if change[0] < end_us / SECOND_US]
    if promised and case.threat in _ONLY_ADD and not acted_on and _differ(usual, played.changes, 3):
        causes.append(Cause(Kind.DEFECT, f"{case.threat}: a refused frame changes the signals"))

    # A state makes up for those before it, so none of them need be missed.
    unnoticed_s = None if player.is_cyclic else _unnoticed_s(player, case, played, end_us, causes)

    arrivals = arrivals_of(player, played.changes, end_us)
    failed = [arrival for arrival in arrivals if arrival.is_violation]
    if failed and case.edits:
        anyway = {
            (a.name, a.arrival_s) for a in arrivals_of(player, usual, end_us) if a.is_violation
        }
        failed = [arrival for arrival in failed if (arrival.name, arrival.arrival_s) not in anyway]
    causes += dict.fromkeys(_why_unwarned(player, case, played, arrival) for arrival in failed)
    return Outcome(
        causes,
        acted_on,
        _differ(usual, played.changes, FRESH_FOR_S),
        bool(failed),
        unnoticed_s,
        played.states,
        played.changes,
        arrivals,
        played.hearings,
    )


def _is_acted_on(player: Player, hearing: Hearing) -> bool:
    """Whether a frame was believed that is false, taken before, overtaken, or too late."""
    (_, heard, message, _), verdict, newest = hearing
    if verdict not in (Verdict.TAKEN, Verdict.COPY):
        return False
    if message is None or (player.is_cyclic and not message.copies):
        return True
    if player.is_cyclic:
        return heard.start_us - min(copy.heard.start_us for copy in message.copies) > IN_SLOT_US
    if heard.start_us - message.sent_us > FRESH_FOR_S * SECOND_US + DRIFT * heard.start_us:
        return True
    return verdict is Verdict.TAKEN and newest is not None and newest.order >= message.order


def _differ(usual: list[Change], shown: list[Change], by_s: float) -> bool:
    return len(usual) != len(shown) or any(
        one[1:] != other[1:] or abs(one[0] - other[0]) > by_s
        for one, other in zip(usual, shown, strict=True)
    )


def _first_sign_s(player: Player, played: Playing, message: Message) -> float:
    """When any controller could first know of a message: by that one or a later one from the same
    sender, or by the sender's silence."""
    last_us = max((copy.now_us for copy in message.copies), default=message.sent_us)
    signs_us = (
        frame.now_us
        for frame, _, _ in played.hearings
        if frame.message and frame.message.unit == message.unit
        if frame.message.order >= message.order
    )
    return min(next(signs_us, math.inf), last_us + player.silence_us) / SECOND_US


def _unnoticed_s(
    player: Player, case: SequenceCase, played: Playing, end_us: int, causes: list[Cause]
) -> float | None:
    lost = [message for message in withheld(player, case.edits) if message.is_report]
    if lost:
        taken = {frame.message for frame, verdict, _ in played.hearings if verdict is Verdict.TAKEN}
        lost = [message for message in lost if message not in taken]
    amber = spans_showing(played.changes, "malfunction", "on") if lost else []
    waits_s = []
    for message in lost:
        sent_s, due_s = message.sent_us / SECOND_US, _first_sign_s(player, played, message)
        if due_s >= end_us / SECOND_US:
            continue
        noticed_s = next((max(from_s, sent_s) for from_s, to_s in amber if to_s > sent_s), math.inf)
        noted_s = (us / SECOND_US for us, unit in played.losses if unit == message.unit)
        noticed_s = min(noticed_s, next((s for s in noted_s if s >= sent_s), math.inf))
        waits_s.append(noticed_s - sent_s)
        late = Cause(Kind.DEFECT, f"{case.threat}: a lost train report is not noticed in time")
        # A user's controller may make up for a loss without showing that it has seen one.
        is_protected = handled_like(case.profile) is not Profile.CLASSIC
        is_owed = is_protected and not player.setup.has_own_controller
        if is_owed and noticed_s > due_s + SAME_MOMENT_S and late not in causes:
            causes.append(late)
    return max(waits_s, default=None)


def _why_unwarned(player: Player, case: SequenceCase, played: Playing, arrival: Arrival) -> Cause:
    def cause(kind: Kind, text: str) -> Cause:
        return Cause(kind, text, violation=True)

    if not case.edits:
        return cause(Kind.WEAKNESS, "a train is unwarned with no attack at all")
    site = player.setup.site
    due_s = (arrival.arrival_s or 0.0) - site.minimum_warning_s
    red = spans_showing(played.changes, "stop_for_train", "on")
    # Red for an earlier train may have shown at that time, and have ended since.
    dark_s = next((to_s for from_s, to_s in red if from_s <= due_s < to_s), due_s)
    touched = {player.traffic.by_heard[e.removed].message for e in case.edits if e.removed}
    if not player.is_cyclic and any(
        message.sent_us / SECOND_US < moment_s < _first_sign_s(player, played, message)
        for message in (*touched, *player.traffic.lost)
        if message and message.is_report
        for moment_s in (due_s, dark_s)
    ):
        text = "a train is unwarned, as nothing told of a lost report in time"
        return cause(Kind.WEAKNESS, f"{case.threat}: {text}")
    # The other policies promise nothing even when every frame arrives.
    kind = Kind.DEFECT if site.policy is Policy.GUARANTEED else Kind.WEAKNESS
    if _withstands(case.profile, case.threat):
        return cause(kind, f"{case.threat}: a train is unwarned")
    if case.profile is Profile.CLASSIC and case.size == 1:
        return cause(kind, f"{case.threat}: one wrong frame leaves a train unwarned")
    return cause(Kind.WEAKNESS, f"{case.threat}: a train is unwarned")
