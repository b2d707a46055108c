"""The controller. It sees frames, its own lamps and its own clock, and nothing else."""

import math
from collections.abc import Container, Mapping

from controller.cyclic_sign import SignWatch
from controller.cyclic_track import CyclicTrack
from controller.gates import Gates
from controller.intake import COPY, TAKEN, Intake, Received, Verdict
from controller.listener import Listener
from controller.policies import WarningPolicy
from controller.reports import APPEARING
from controller.self_test import SelfTest
from controller.sign import SignCommander
from controller.signal_head import RED_LAMPS
from controller.signals import Alarm, Aspects, Fault, is_malfunction, on_off
from controller.site import Site
from controller.slots import schedule_at
from controller.state_listener import StateListener
from controller.supervision import Supervisor, Watch
from controller.track import Track
from linkstack.errors import InputError
from linkstack.frame import LAST_DEVICE_UNIT, Command, Status
from linkstack.link.cycle import BeaconSender
from linkstack.link.ports import Heard, Link, Outgoing, Scheme
from linkstack.link.sender import Sender
from linkstack.link.stamps import ReplayGuard
from linkstack.link.states import State
from linkstack.link.timing import NEVER, SECOND_US, microseconds
from linkstack.profiles import Codec, Profile

_OK = Status.OK
LONG_AGO_S = 1e6
"""The age that a restarted controller gives every station's word."""


class Controller:
    """After any input, call `step`; and call it again at `next_us`. `aspects` and `alarms` are
    then current. An `epoch` above 0 is a restart, with trains that may be anywhere."""

    def __init__(
        self,
        site: Site,
        codec: Codec,
        now_us: int = 0,
        epoch: int = 0,
        guard: ReplayGuard | None = None,
        policy: WarningPolicy | None = None,
    ) -> None:
        now_s = now_us / SECOND_US
        self.aspects = Aspects()
        self.alarms: frozenset[Alarm] = frozenset()
        self.next_us = now_us
        self._site = site
        self._policy = policy or WarningPolicy(site)
        self.self_test = SelfTest(site, self._policy, now_s)
        self.supervisor = Supervisor(site, codec.frame_bits, now_s)
        self._intake = Intake(site, codec, guard or ReplayGuard())
        self._sender = Sender(site.crossing, LAST_DEVICE_UNIT, site.links, codec, epoch)
        self._signs: SignCommander | SignWatch
        self._listeners: dict[int, Listener] = {}
        self._state_listeners: dict[int, StateListener] = {}
        self.tracks: Mapping[int, Track]
        self.beacons: BeaconSender | None = None
        if site.scheme is Scheme.CYCLIC:
            self._begin_cycles(codec, now_us, is_restart=epoch > 0)
        else:
            self._begin_listening(codec, now_s, is_restart=epoch > 0)
        self._gates = site.gates and Gates(site.gates)
        self._lamps_dark = 0
        self.reports_lost = 0
        """As the stations' numbering has shown."""
        self._unheard_since_restart = set(self.supervisor.watches) if epoch else set()
        for track in self.tracks.values() if epoch else ():
            track.forget_bounds(now_s)
        self._polls = 0
        self._poll_us = now_us if site.scheme is Scheme.POLLED else NEVER
        self._decide_us, self._review_us = now_us, microseconds(self.supervisor.next_s)

    def hear(self, now_us: int, heard: Heard) -> Verdict:
        link, start_us, _, dead_tone = heard
        received = self._intake.receive(heard)
        verdict, frame = received.verdict, received.frame
        if frame is None:
            return verdict
        listener = self._listeners.get(frame.unit)
        if listener is None:
            self._hear_other(now_us, heard, received, frame.unit)
            return verdict
        now_s, supervisor, status = now_us / SECOND_US, self.supervisor, frame.status
        watch = supervisor.watches[frame.unit]
        if is_sound := verdict is TAKEN or verdict is COPY:
            if dead_tone or supervisor.dead_tones:
                supervisor.heard_tones(frame.unit, link, dead_tone, now_s)
            if silent_s := supervisor.heard(watch, link, status, now_s):
                listener.end_silence(silent_s, now_s)
        if received.reports_lost:
            self.reports_lost += received.reports_lost
        verdict = listener.hear(received, frame, start_us / SECOND_US, now_s)
        if self._unheard_since_restart and verdict is TAKEN and status < APPEARING:
            listener.changed |= frame.unit in self._unheard_since_restart
            self._unheard_since_restart.discard(frame.unit)
        if listener.changed or supervisor.next_s <= now_s:
            listener.changed, self._decide_us, self.next_us = False, now_us, now_us
        # Answering every copy of a report would crowd out other stations' reports.
        if watch.station.standby and is_sound and (status < APPEARING or verdict is not COPY):
            links = [each for each in watch.station.links if each.name == link]
            self._command(now_us, Command.ACKNOWLEDGE, watch, links)
        return verdict

    def take_state(
        self, now_us: int, unit: int, link: str, state: State, sampled_us: int, dead_tone: bool
    ) -> bool:
        """What `hear` does with a cyclic frame that passed its checks. True if `step` is due."""
        now_s, supervisor = now_us / SECOND_US, self.supervisor
        if dead_tone or supervisor.dead_tones:
            supervisor.heard_tones(unit, link, dead_tone, now_s)
        if listener := self._state_listeners.get(unit):
            watch = supervisor.watches[unit]
            supervisor.heard(watch, link, state.status if state.failed else _OK, now_s)
            changed = listener.hear(state, sampled_us / SECOND_US, now_s)
            if self._unheard_since_restart:
                self._unheard_since_restart.discard(unit)
                changed = True
        else:
            changed = self._signs.answered(unit, now_s)
        if changed or supervisor.next_s <= now_s:
            self._decide_us = self.next_us = now_us
            return True
        return False

    @property
    def signs_lit(self) -> bool:
        """The order to the advance warning signs."""
        return "on" in self.aspects[:2]

    def see_lamps(self, dark: int) -> bool:
        """Take how many red lamps the phototransistors find dark, which they can tell only while
        red is on. True if that is news."""
        if self.aspects.stop_for_train != "on" or dark == self._lamps_dark:
            return False
        self._lamps_dark, self._decide_us = dark, 0
        return True

    def step(self, now_us: int, busy: Container[str] = ()) -> list[Outgoing]:
        if now_us >= self._poll_us:
            watches = list(self.supervisor.watches.values())
            self._command(now_us, Command.POLL, watches[self._polls % len(watches)])
            self._polls += 1
            self._poll_us = now_us + microseconds(self._site.check_in_s / len(watches))
        # A fraction of a tick ahead, so that a deadline that was rounded counts as reached.
        now_s = (now_us + 0.75) / SECOND_US
        is_news = now_s >= self.supervisor.next_s and self._review(now_s)
        if is_news or now_us >= self._decide_us:
            self._decide(now_us, now_s)
        sender = self._sender
        outgoing = sender.due(now_us, busy) if now_us >= sender.next_us else []
        self.next_us = min(self._decide_us, self._review_us, self._poll_us, sender.next_us)
        if beacons := self.beacons:
            if now_us >= beacons.next_us:
                outgoing += beacons.due(now_us, lit=self.signs_lit)
            self.next_us = min(self.next_us, beacons.next_us)
        return outgoing

    def reset(self, now_us: int, track: int) -> bool:
        """A maintainer has found this track empty. False if the reset is refused, because a
        station is covered or a train has moved within the last minute."""
        self._decide_us = now_us
        if not self.tracks[track].reset(now_us / SECOND_US):
            return False
        for station in self._site.stations:
            if station.track == track:
                (self._listeners or self._state_listeners)[station.unit].clear()
        return True

    def predicted_arrival_s(self) -> float | None:
        """Of the train that is expected first."""
        fronts = [front for track in self.tracks.values() for front in track.fronts]
        first_s = min(map(self._policy.arrival_s, fronts), default=math.inf)
        return first_s if first_s < math.inf else None

    def _begin_listening(self, codec: Codec, now_s: float, *, is_restart: bool) -> None:
        site = self._site
        self.tracks = {n: Track(site, site.stations_on(n), self._policy) for n in site.tracks}
        self._listeners = listeners = {
            s.unit: Listener(s, self.tracks[s.track], codec.profile, now_s) for s in site.stations
        }
        self._signs = SignCommander(site, self._sender, codec.frame_bits, now_s)
        for listener in listeners.values() if is_restart else ():
            listener.forget(now_s)

    def _begin_cycles(self, codec: Codec, now_us: int, *, is_restart: bool) -> None:
        site, now_s = self._site, now_us / SECOND_US
        if codec.profile is Profile.CLASSIC:
            raise InputError("Cyclic supervision needs a protected profile. Use crc or mac.")
        schedule = schedule_at(site, codec.frame_bits)
        cycle_s, word_s = schedule.cycle_us / SECOND_US, now_s - LONG_AGO_S * is_restart
        self.tracks = tracks = {
            n: CyclicTrack(site, site.stations_on(n), self._policy, word_s, cycle_s)
            for n in site.tracks
        }
        self._state_listeners = {
            s.unit: StateListener(s.unit, tracks[s.track]) for s in site.stations
        }
        self._signs = SignWatch(site, codec.frame_bits, now_s)
        self.beacons = BeaconSender(schedule, site.crossing, codec, now_us)
        for station in site.stations if is_restart else ():
            tracks[station.track].silence(station.unit, now_s)

    def _hear_other(self, now_us: int, heard: Heard, received: Received, unit: int) -> None:
        """A cyclic frame, or a sign's answer."""
        if self._site.scheme is Scheme.CYCLIC:
            if state := received.state:
                sampled_us = received.event_us or 0
                self.take_state(now_us, unit, heard.link, state, sampled_us, heard.dead_tone)
            return
        now_s, verdict = now_us / SECOND_US, received.verdict
        if verdict is TAKEN or verdict is COPY:
            self.supervisor.heard_tones(unit, heard.link, heard.dead_tone, now_s)
        if (
            verdict is TAKEN and self._signs.answered(unit, now_s)
        ) or self.supervisor.next_s <= now_s:
            self._decide_us = self.next_us = now_us

    def _command(
        self, now_us: int, command: Command, to: Watch, links: list[Link] | None = None
    ) -> None:
        station, self.next_us = to.station, now_us
        self._sender.submit(
            now_us, Status.OK, speed_code=station.unit, unit=command, links=links or station.links
        )

    def _review(self, now_s: float) -> bool:
        """False if supervision finds all as it was."""
        supervisor, alarms = self.supervisor, self.supervisor.alarms
        silenced = [self.tracks[s.track].silence(s.unit, now_s) for s in supervisor.review(now_s)]
        self._review_us = microseconds(supervisor.next_s)
        return any(silenced) or supervisor.alarms != alarms

    def _decide(self, now_us: int, now_s: float) -> None:
        site, supervisor, self_test, signs = (
            self._site,
            self.supervisor,
            self.self_test,
            self._signs,
        )
        found = self._own_alarms() if self._unheard_since_restart or self._lamps_dark else []
        train, warning_at_s, next_s = bool(self._unheard_since_restart), math.inf, math.inf
        for number, track in self.tracks.items():
            call = track.call(now_s, supervisor.unsound_units)
            train |= call.warning
            if call.warning_at_s < warning_at_s:
                warning_at_s = call.warning_at_s
            if call.next_s < next_s:
                next_s = call.next_s
            if call.caution:
                found.append(Alarm(Fault.TRAIN_UNACCOUNTED, f"track {number}"))
            for unit in track.lost_at:
                found.append(Alarm(Fault.REPORTS_LOST, supervisor.watches[unit].station.name))
        if self_test.is_watching(now_s):
            self_test.step(now_s, idle=all(track.idle for track in self.tracks.values()))
        if self_test.failed:
            found.append(Alarm(Fault.SELF_TEST_FAILED))
        alarms = supervisor.alarms.union(found) if found else supervisor.alarms

        malfunction = bool(alarms) and is_malfunction(alarms)
        red = train or (malfunction and site.red_on_malfunction)
        gates = "up"
        if self._gates:
            self._gates.step(now_s, red)
            gates = self._gates.aspect
            red |= gates != "up"
            next_s = min(next_s, self._gates.next_s)
        preempted = False
        if site.preemption_lead_s is not None:
            preempt_s = warning_at_s - site.preemption_lead_s
            # Once begun, it stays for as long as a train is on its way.
            begun = self.aspects.preemption == "on" and warning_at_s < math.inf
            preempted = red or begun or now_s >= preempt_s
            next_s = next_s if preempted else min(next_s, preempt_s)
        signs.step(now_us, now_s, red or malfunction)
        if signs.alarms:
            alarms |= signs.alarms

        engineer = "flashing" if alarms else "steady" if red else "dark"
        self.aspects = Aspects(on_off(red), on_off(malfunction), engineer, gates, on_off(preempted))
        if alarms != self.alarms:
            self.alarms = alarms
        self._decide_us = microseconds(min(signs.next_s, self_test.next_s, next_s))

    def _own_alarms(self) -> list[Alarm]:
        alarms: list[Alarm] = []
        if self._unheard_since_restart:
            self._unheard_since_restart -= self.supervisor.unsound_units
        if self._unheard_since_restart:
            alarms.append(Alarm(Fault.RESTARTED))
        if self._lamps_dark:
            both = self._lamps_dark >= RED_LAMPS
            alarms.append(Alarm(Fault.BOTH_LAMPS_OUT if both else Fault.ONE_LAMP_OUT))
        return alarms
