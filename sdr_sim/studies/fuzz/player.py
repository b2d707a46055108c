"""Plays a clean run's frames, with a case's edits, into a bare controller."""

import io
import pickle
from bisect import bisect_right
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from controller.bounds import kinematics_of
from controller.crossing import Controller
from controller.intake import Verdict
from controller.signals import Aspects
from controller.supervision import silence_limit_s
from linkstack.errors import InputError
from linkstack.link.ports import Heard, Scheme
from linkstack.link.stamps import ReplayGuard
from linkstack.link.timing import BIT_US, SECOND_US, microseconds
from linkstack.profiles import Codec
from sdr_sim.engine.checker import Change
from sdr_sim.engine.logic import controller_logic
from sdr_sim.engine.medium import CLOSE_AFTER_US
from sdr_sim.scenario.setup import Setup
from sdr_sim.seeds import child_seed
from sdr_sim.studies.fuzz.cases import Edit, Run
from sdr_sim.studies.fuzz.clean_run import Delivered, Message, Traffic, run_setup
from sdr_sim.studies.fuzz.outside_controller import OutsideController
from sdr_sim.world.faults import CONTROLLER
from sdr_sim.world.trains.routes import site_reach_m

CHECKPOINTS = 60
AFTERMATH_S = 30.0
"""A case is followed for a check-in interval and this long past its last edit, and then until no
train is on the site."""


class _RememberingCodec(Codec):
    """Our codec, asked only once about the frames that every case has in common."""

    def __init__(self, codec: Codec) -> None:
        vars(self).update(
            vars(codec), decode=lru_cache(4096)(codec.decode), encode=lru_cache(512)(codec.encode)
        )


class Hearing(NamedTuple):
    frame: Delivered
    verdict: Verdict
    newest: Message | None
    """The sender's newest message that had been taken before."""


@dataclass
class Playing:
    """A controller at some moment, and what it has shown and been told."""

    controller: Controller | OutsideController
    guard: ReplayGuard
    now_us: int = 0
    shown: Aspects = field(default_factory=Aspects)
    changes: list[Change] = field(default_factory=list)
    newest: dict[int, Message] = field(default_factory=dict)
    hearings: list[Hearing] = field(default_factory=list)
    states: set[Hashable] = field(default_factory=set)
    losses: list[tuple[int, int]] = field(default_factory=list)
    """When the controller took note that a unit's reports were lost, and the unit."""

    def run_until(self, end_us: int) -> None:
        while self.controller.next_us < end_us:
            self.step(max(self.controller.next_us, self.now_us + 1))

    def hear(self, frame: Delivered) -> None:
        now_us, heard, message, _ = frame
        self.run_until(now_us)
        lost = self.controller.reports_lost
        verdict = self.controller.hear(now_us, heard)
        if message and self.controller.reports_lost > lost:
            self.losses.append((now_us, message.unit))
        newest = self.newest.get(message.unit) if message else None
        self.hearings.append(Hearing(frame, verdict, newest))
        if message and verdict is Verdict.TAKEN and not (newest and newest.order > message.order):
            self.newest[message.unit] = message
        self.step(now_us)

    def step(self, now_us: int) -> None:
        self.now_us = now_us
        self.controller.step(now_us)
        aspects = self.controller.aspects
        if aspects is self.shown:
            return  # Each decision makes them anew, so it believes what it did.
        self.states.add(_state_of(self.controller))
        if aspects != self.shown:
            self.changes += [
                (now_us / SECOND_US, signal, aspect)
                for signal, aspect, was in zip(Aspects._fields, aspects, self.shown, strict=True)
                if aspect != was
            ]
        self.shown = aspects


def _state_of(controller: Controller | OutsideController) -> int:
    """What the controller believes, without the times and speeds."""
    if not isinstance(controller, Controller):
        return _number_of((controller.aspects,))
    beliefs: list[Hashable] = [controller.aspects, *sorted({a.fault for a in controller.alarms})]
    for track in controller.tracks.values():
        beliefs += [(counter.covered, counter.pending) for counter in track.counts.counters]
        beliefs += [
            (min(section.most, 3), section.known, section.warning, section.bound is None)
            for side in track.sides
            for section in side.sections
        ]
    return _number_of(tuple(beliefs))


@lru_cache(maxsize=8192)
def _number_of(beliefs: tuple[Hashable, ...]) -> int:
    """Unlike `hash`, the same in every process."""
    return child_seed(0, repr(beliefs).replace(".0", ""))


class _Checkpoint(NamedTuple):
    now_us: int
    next_frame: int
    pickled: bytes
    changes: int
    newest: dict[int, Message]


class Player:
    """Starts each case from a copy of the controller as it was just before the first edit.
    A user's controller cannot be copied, and is played from the start."""

    def __init__(self, site_setup: Setup, run: Run) -> None:
        self.run = run
        self.setup = setup = run_setup(site_setup, run)
        self.is_cyclic = setup.site.scheme is Scheme.CYCLIC
        self.traffic = Traffic(setup)
        self.end_us = microseconds(setup.duration_s)
        self.silence_us = microseconds(silence_limit_s(setup.site, setup.codec.frame_bits))
        self._codec = _RememberingCodec(setup.codec) if type(setup.codec) is Codec else setup.codec
        site, reach_m = setup.site, site_reach_m(setup.site)
        self._trains_on_site = sorted(
            span for train in setup.trains for span in train.spans_over(-reach_m, reach_m)
        )
        self._shared: list[object] = [site, self._codec, site.limits, *site.stations, *site.links]
        for track, side in product(site.tracks, (-1, 1)):
            kinematics = kinematics_of(site, tuple(site.stations_on(track)), side)
            self._shared += [kinematics, kinematics.approach]
        self._checkpoints: list[_Checkpoint] = []
        self._can_be_copied = not setup.has_own_controller
        self.clean = self._started()
        self._keep_checkpoint(0)
        frames = self.traffic.frames
        for index, frame in enumerate(frames, 1):
            self.clean.hear(frame)
            if index % (len(frames) // CHECKPOINTS + 1) == 0:
                self._keep_checkpoint(index)
        self.clean.run_until(self.end_us)

    def horizon_us(self, edits: Iterable[Edit]) -> int:
        last_us = max((h.start_us for edit in edits for h in edit if h), default=self.end_us)
        interval_s = 0.0 if self.is_cyclic else self.setup.site.check_in_s
        end_s = last_us / SECOND_US + interval_s + AFTERMATH_S
        for enter_s, leave_s in self._trains_on_site:
            end_s = leave_s if enter_s < end_s < leave_s else end_s
        return min(microseconds(end_s), self.end_us)

    def play(self, edits: tuple[Edit, ...], restart_us: int | None, end_us: int) -> Playing:
        removed = {edit.removed for edit in edits}
        starts_us = [heard.start_us for edit in edits for heard in edit if heard]
        first_us = min([*starts_us, end_us if restart_us is None else restart_us])
        index = bisect_right(self._checkpoints, first_us, key=lambda kept: kept.now_us) - 1
        checkpoint = self._checkpoints[index] if index > 0 else None
        playing = self._restored(checkpoint) if checkpoint else self._started()
        last = bisect_right(self.traffic.frames, end_us, key=lambda frame: frame.now_us)
        frames = self.traffic.frames[checkpoint.next_frame if checkpoint else 0 : last]
        frames = [frame for frame in frames if frame.heard not in removed]
        frames += [self._delivered(edit.added) for edit in edits if edit.added]
        for frame in sorted(frames, key=lambda frame: frame.now_us):
            if frame.now_us > end_us:
                break
            if restart_us is not None and frame.now_us >= restart_us:
                self._restart(playing, restart_us)
                restart_us = None
            playing.hear(frame)
        playing.run_until(end_us)
        return playing

    def require_playable(self, edits: Iterable[Edit]) -> None:
        for removed, added in edits:
            if removed and removed not in self.traffic.by_heard:
                raise InputError(
                    f"--replay: {self.run.name} has no such frame at {removed.start_us} us. "
                    "The scenario or linkstack has changed since the case was saved: fuzz again."
                )
            if added and not 0 <= added.start_us <= 2 * self.end_us:
                raise InputError("--replay: a frame lies outside the run. Correct its time.")

    def _delivered(self, heard: Heard) -> Delivered:
        now_us = heard.start_us + len(heard.bits) * BIT_US + CLOSE_AFTER_US
        return Delivered(now_us, heard, self.traffic.message_of(heard), hostile=True)

    def _started(self) -> Playing:
        guard = ReplayGuard()
        if any(device.name == CONTROLLER for device in self.setup.devices):
            return Playing(OutsideController(self.setup), guard)
        return Playing(controller_logic(self.setup, self._codec, 0, 0, guard), guard)

    def _restart(self, playing: Playing, now_us: int) -> None:
        playing.run_until(now_us)
        if isinstance(playing.controller, OutsideController):
            playing.controller.restart(now_us)
        else:
            playing.guard = ReplayGuard(playing.guard.remember())
            playing.controller = controller_logic(self.setup, self._codec, now_us, 1, playing.guard)
        playing.step(now_us)

    def _keep_checkpoint(self, next_frame: int) -> None:
        if not self._can_be_copied:
            return
        clean, file = self.clean, io.BytesIO()
        places = {id(shared): place for place, shared in enumerate(self._shared)}

        class Pickler(pickle.Pickler):
            def persistent_id(self, value: Any) -> int | None:
                return places.get(id(value))

        # Five times as fast as deepcopy. These bytes never leave the process.
        try:
            Pickler(file).dump((clean.controller, clean.guard, clean.now_us, clean.shown))
        except (pickle.PicklingError, AttributeError, TypeError):
            self._can_be_copied = False  # A user's policy can hold anything.
            return
        self._checkpoints.append(
            _Checkpoint(
                clean.now_us, next_frame, file.getvalue(), len(clean.changes), dict(clean.newest)
            )
        )

    def _restored(self, checkpoint: _Checkpoint) -> Playing:
        unpickler = _Unpickler(io.BytesIO(checkpoint.pickled))
        unpickler.shared = self._shared
        controller, guard, now_us, shown = unpickler.load()
        changes = self.clean.changes[: checkpoint.changes]
        return Playing(controller, guard, now_us, shown, changes, dict(checkpoint.newest))


class _Unpickler(pickle.Unpickler):
    shared: list[Any]

    def persistent_load(self, place: int) -> Any:
        return self.shared[place]
