"""The controller. It sees frames, its own lamps and its own clock, and nothing else."""

import math
from collections.abc import Container

from controller.gates import Gates
from controller.intake import Intake, Received, Verdict
from controller.policies import WarningPolicy
from controller.reports import CopyCollector, report_of
from controller.self_test import SelfTest
from controller.sign import SignCommander
from controller.signal_head import RED_LAMPS
from controller.signals import REDUNDANCY_LOST, Alarm, Aspects, Fault, on_off
from controller.site import Site
from controller.supervision import Supervisor, Watch
from controller.track import Track
from linkstack.frame import LAST_DEVICE_UNIT, Command, Frame, Status
from linkstack.link.ports import Heard, Link, Outgoing, Scheme
from linkstack.link.sender import Sender
from linkstack.link.stamps import ReplayGuard
from linkstack.link.timing import NEVER, SECOND_US, microseconds
from linkstack.profiles import Codec

__all__: list[str] = []

RESTART_RED_S = 60.0
RESTART_CAUTION_S = 150.0
"""A train between stations is invisible to a restarted controller. By these times one that moves
at 23 km/h, and at 9 km/h, has come the 380 m from the last station to the road."""
REPORTS_LOST_CAUTION_S = 150.0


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
        self.tracks = {
            number: Track(site, [s for s in site.stations if s.track == number], self._policy)
            for number in site.tracks
        }
        self._intake = Intake(site, codec, guard or ReplayGuard())
        self._copies = {s.unit: CopyCollector(s, codec.frame_bits) for s in site.stations}
        self._sender = Sender(site.crossing, LAST_DEVICE_UNIT, site.links, codec, epoch)
        self._signs = SignCommander(site, self._sender, codec.frame_bits, now_s)
        self._gates = site.gates and Gates(site.gates)
        self._lamps_dark = 0
        self._timed_alarms: dict[Alarm, float] = {}
        self._unheard_since_restart = set(self._copies) if epoch else set()
        self._restart_red_s = now_s + RESTART_RED_S if epoch else -math.inf
        if epoch:
            self._timed_alarms[Alarm(Fault.RESTARTED)] = now_s + RESTART_CAUTION_S
        self._polls = 0
        self._poll_us = now_us if site.scheme is Scheme.POLLED else NEVER
        self._decide_us = now_us

    def hear(self, now_us: int, heard: Heard) -> Verdict:
        received = self._intake.receive(heard)
        verdict, frame, _, reports_lost = received
        if frame is None:
            return verdict
        sound = verdict is Verdict.TAKEN or verdict is Verdict.COPY
        if sound and (heard.dead_tone or self.supervisor.dead_tones):
            self.supervisor.heard_tones(frame.unit, heard, now_us / SECOND_US)
        watch = self.supervisor.watches.get(frame.unit)
        if watch is None:
            if verdict is Verdict.TAKEN:
                self._signs.answered(next(s for s in self._site.signs if s.unit == frame.unit))
                self._decide_us = now_us
            return verdict
        now_s = now_us / SECOND_US
        station = watch.station
        if reports_lost:
            alarm = Alarm(Fault.REPORTS_LOST, station.name)
            self._timed_alarms[alarm] = now_s + REPORTS_LOST_CAUTION_S
            self.tracks[station.track].miss(station.unit, reports_lost, watch.last_s, now_s)
            self._decide_us = now_us
        silent = self.supervisor.heard(watch, heard.link, frame.status, now_s) if sound else []
        # A protected frame says whether reports were lost. After a classic one, silence must.
        if silent and received.event_us is None:
            self.tracks[station.track].doubt(silent, now_s)
            self._decide_us = now_us
        if verdict is Verdict.TAKEN:
            verdict = self._take(now_us, watch, frame, heard, received)
        # Answering every copy of a report would crowd out other stations' reports.
        is_copy = frame.status >= Status.TRAIN_APPEARING and verdict is Verdict.COPY
        if sound and station.standby and not is_copy:
            links = [link for link in station.links if link.name == heard.link]
            self._command(now_us, Command.ACKNOWLEDGE, watch, links)
        return verdict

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
        if now_us >= self._decide_us or now_us >= self.supervisor.next_s * SECOND_US:
            self._decide(now_us)
        sender = self._sender
        outgoing = sender.due(now_us, busy) if now_us >= sender.next_us else []
        self.next_us = min(self._decide_us, self._poll_us, sender.next_us)
        return outgoing

    def predicted_arrival_s(self) -> float | None:
        """Of the train that is expected first."""
        noses = [nose for track in self.tracks.values() for nose in track.noses if nose.inbound]
        first_s = min(map(self._policy.arrival_s, noses), default=math.inf)
        return first_s if first_s < math.inf else None

    def _take(
        self, now_us: int, watch: Watch, frame: Frame, heard: Heard, received: Received
    ) -> Verdict:
        track = self.tracks[watch.station.track]
        occupancy = track.stations[frame.unit]
        status = frame.status
        if status < Status.TRAIN_APPEARING:
            unsettled = occupancy.occupied or track.noses or self._unheard_since_restart
            self._unheard_since_restart.discard(frame.unit)
            if status is Status.TRAIN_PRESENT or status is Status.TRAIN_ABSENT:
                present = status is Status.TRAIN_PRESENT
                certain = received.event_us is not None
                occupancy.check_in(now_us / SECOND_US, present=present, certain=certain)
            if unsettled or occupancy.occupied:
                self._decide_us = now_us
            return Verdict.TAKEN
        if received.event_us is not None:
            event_s = received.event_us / SECOND_US
            occupancy.take(report_of(frame, event_s, event_s, confirmed=True))
            self._decide_us = now_us
            return Verdict.TAKEN
        report, is_first = self._copies[frame.unit].collect(frame, heard.start_us / SECOND_US)
        if is_first:
            occupancy.take(report)
        elif not report.confirmed:
            occupancy.confirm(report)
        else:
            # A later copy can only show that the event was later, so the deadline stands as it is.
            return Verdict.COPY
        self._decide_us = now_us
        return Verdict.TAKEN if is_first else Verdict.COPY

    def _command(
        self, now_us: int, command: Command, to: Watch, links: list[Link] | None = None
    ) -> None:
        station = to.station
        self._sender.submit(
            now_us, Status.OK, speed_code=station.unit, unit=command, links=links or station.links
        )

    def _decide(self, now_us: int) -> None:
        # Half a tick ahead, so that a deadline which was rounded to the clock counts as reached.
        now_s = (now_us + 0.75) / SECOND_US
        site, supervisor = self._site, self.supervisor
        if now_s >= supervisor.next_s:
            supervisor.review(now_s)
        alarms = set(supervisor.alarms)
        deadlines_s = [supervisor.next_s]
        train, idle, warning_at_s = False, True, math.inf
        for number, track in self.tracks.items():
            call = track.call(now_s, supervisor.unsound_units)
            train |= call.warning
            idle &= track.idle
            warning_at_s = min(warning_at_s, call.warning_at_s)
            deadlines_s.append(call.next_s)
            if call.caution:
                alarms.add(Alarm(Fault.TRAIN_UNACCOUNTED, f"track {number}"))
        self.self_test.step(now_s, idle=idle)
        alarms.update(self._own_alarms(now_s, deadlines_s))
        if Alarm(Fault.RESTARTED) in alarms:
            train |= self._restart_holds_red(now_s, deadlines_s)

        malfunction = any(alarm.fault not in REDUNDANCY_LOST for alarm in alarms)
        red = train or (malfunction and site.red_on_malfunction)
        gates = "up"
        if self._gates:
            self._gates.step(now_s, red)
            gates = self._gates.aspect
            red |= gates != "up"
            deadlines_s.append(self._gates.next_s)
        preempted = False
        if site.preemption_lead_s is not None:
            preempt_s = warning_at_s - site.preemption_lead_s
            # Once begun, it stays for as long as a train is on its way.
            begun = self.aspects.preemption == "on" and warning_at_s < math.inf
            preempted = red or begun or now_s >= preempt_s
            deadlines_s.append(math.inf if preempted else preempt_s)
        self._signs.step(now_us, now_s, on=red or malfunction)
        alarms |= self._signs.alarms

        engineer = "flashing" if alarms else "steady" if red else "dark"
        self.aspects = Aspects(on_off(red), on_off(malfunction), engineer, gates, on_off(preempted))
        if alarms != self.alarms:
            self.alarms = frozenset(alarms)
        self._decide_us = microseconds(min(self._signs.next_s, self.self_test.next_s, *deadlines_s))

    def _own_alarms(self, now_s: float, deadlines_s: list[float]) -> list[Alarm]:
        alarms: list[Alarm] = []
        if self._timed_alarms:
            self._timed_alarms = {
                a: end_s for a, end_s in self._timed_alarms.items() if now_s < end_s
            }
            alarms += self._timed_alarms
            deadlines_s += self._timed_alarms.values()
        if self._unheard_since_restart:
            self._unheard_since_restart -= self.supervisor.unsound_units
        if self._unheard_since_restart:
            alarms.append(Alarm(Fault.RESTARTED))
        if self._lamps_dark:
            both = self._lamps_dark >= RED_LAMPS
            alarms.append(Alarm(Fault.BOTH_LAMPS_OUT if both else Fault.ONE_LAMP_OUT))
        if self.self_test.failed:
            alarms.append(Alarm(Fault.SELF_TEST_FAILED))
        return alarms

    def _restart_holds_red(self, now_s: float, deadlines_s: list[float]) -> bool:
        if now_s < self._restart_red_s:
            deadlines_s.append(self._restart_red_s)
        return now_s < self._restart_red_s or bool(self._unheard_since_restart)
