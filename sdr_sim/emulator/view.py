"""A launch as it stands now, for the terminal and the live page."""

from collections import deque
from typing import Any

from controller.signals import Alarm
from controller.supervision import silence_limit_s
from linkstack.frame import Frame, Status
from linkstack.link import states
from linkstack.link.ports import Scheme
from linkstack.link.timing import SECOND_US
from sdr_sim.emulator.arrivals import Arrivals
from sdr_sim.emulator.interventions import CUTS
from sdr_sim.emulator.launcher import Launch
from sdr_sim.emulator.pace import UNPACED
from sdr_sim.emulator.processes.proxy import NodeProxy, State
from sdr_sim.emulator.summary import bus_text
from sdr_sim.engine.log import SETTLES_WITHIN_US, Transmission
from sdr_sim.engine.messages import Decoded, Message, Orders, Shown, Window
from sdr_sim.engine.timeline import in_force
from sdr_sim.inputs import display
from sdr_sim.world.faults import CONTROLLER, FaultKind
from sdr_sim.world.trains.routes import site_reach_m

FRAMES_SHOWN = 40
EVENTS_SHOWN = 8
FRAMES_JUDGED = 20
FRAMES_SEARCHED = 2000
WINDOWS_KEPT = 6
SHOWN_BEYOND = 1.25
"""The diagram's half-width, over the distance to the farthest sensor."""

Snapshot = dict[str, Any]


class View:
    """An observer. It knows a station only as the controller has heard it, beside its process."""

    def __init__(self, launch: Launch) -> None:
        self.windows: dict[str, deque[tuple[Window, list[Decoded]]]] = {
            link.name: deque(maxlen=WINDOWS_KEPT) for link in launch.setup.scenario.links
        }
        """The audio that the controller got last on each link, and what it made of it."""
        self._launch = launch
        self._arrivals = Arrivals(launch.history)
        site = launch.setup.site
        self._frame_in = launch.setup.frame_in
        self._names = {device.unit: device.name for device in (*site.stations, *site.signs)}
        self._cyclic_units = {s.unit for s in site.stations if site.scheme is Scheme.CYCLIC}
        self._heard_us: dict[tuple[int, str], int] = {}
        self._status: dict[int, Status] = {}
        self._lit_signs: set[str] = set()
        self._alarms: frozenset[Alarm] = frozenset()

    def __call__(self, now_us: int, message: Message) -> None:
        if type(message) is Window and message.listener == CONTROLLER:
            self.windows[message.link].append((message, []))
        elif type(message) is Decoded and message.listener == CONTROLLER:
            if windows := self.windows[message.link]:
                windows[-1][1].append(message)
            frame = self._frame_in(message.bits) if message.outcome == "frame" else None
            if frame and message.verdict in ("taken", "copy", ""):
                self._heard_us[frame.unit, message.link] = now_us
                self._status[frame.unit] = self._status_in(frame, message.bits)
        elif type(message) is Shown and message.source:
            self._lit_signs.discard(message.source)
            if message.aspect == "on":
                self._lit_signs.add(message.source)
        elif type(message) is Orders:
            self._alarms = message.alarms

    def sender_of(self, bits: str) -> str:
        frame = self._frame_in(bits)
        return self._names.get(frame.unit, CONTROLLER if frame.command else "") if frame else ""

    def snapshot(self) -> Snapshot:
        launch = self._launch
        setup, proxies, pacer = launch.setup, launch.processes.proxies, launch.pacer
        site, controller = setup.site, proxies[CONTROLLER]
        now_us = launch.scheduler.now_us
        arrival_us = controller.arrival_us
        frames = launch.history.frame_log.frames
        alarms = sorted(self._alarms) if controller.state is State.RUNNING else []
        events = [e for e in launch.history.events[-EVENTS_SHOWN:] if e.event != "started"]
        return {
            "name": setup.scenario.name,
            "conditions": f"policy {site.policy}, profile {setup.codec.name}, seed {setup.seed}",
            "time_s": launch.now_s,
            "duration_s": setup.duration_s,
            "speed": None if pacer.speed == UNPACED else pacer.speed,
            "slipped_s": pacer.slipped_s,
            "waiting_for": launch.processes.overdue if launch.under_way else self._awaited(),
            "half_width_m": max(site_reach_m(site) * SHOWN_BEYOND, 100),
            "line_speed_kmh": site.limits.line_speed_mps * 3.6,
            "silence_limit_s": silence_limit_s(site, setup.codec.frame_bits),
            "has_gates": site.gates is not None,
            "gate_times_s": site.gates and [site.gates.descent_s, site.gates.ascent_s],
            "has_preemption": site.preemption_lead_s is not None,
            "signals": launch.scheduler.head.shown._asdict(),
            "arrival_in_s": None if arrival_us is None else (arrival_us - now_us) / SECOND_US,
            "alarms": [f"{fault} {subject}".strip() for fault, subject in alarms],
            "controller": _process(controller),
            "devices": [self._device(proxies[name], now_us) for name in self._names.values()],
            "links": [self._link(link.name, link.kind, now_us) for link in setup.scenario.links],
            "trains": self._trains(),
            "sections": [section._asdict() for section in controller.beliefs],
            **self._arrivals.snapshot(launch.now_s),
            "minimum_warning_s": site.minimum_warning_s,
            "units": {"length": _unit(display.length), "speed": _unit(display.speed)},
            "frames": [self._frame(sent, now_us) for sent in reversed(frames[-FRAMES_SHOWN:])],
            "events": [event._asdict() for event in reversed(events)],
            "bus": bus_text(launch.bus.counts),
        }

    def _state_in(self, frame: Frame, bits: str) -> states.State | None:
        return states.peek_state(frame, bits) if frame.unit in self._cyclic_units else None

    def _status_in(self, frame: Frame, bits: str) -> Status:
        """A cyclic state is put as a check-in would put it."""
        state = self._state_in(frame, bits)
        if state is None or state.failed:
            return state.status if state else frame.status
        return Status.TRAIN_PRESENT if state.covered else Status.TRAIN_ABSENT

    def _awaited(self) -> str:
        return ", ".join(self._launch.awaited()) or "the processes to start"

    def _device(self, proxy: NodeProxy, now_us: int) -> Snapshot:
        role = proxy.role
        unit = role.unit or 0
        status = self._status.get(unit)
        heard_us = {link.name: self._heard_us.get((unit, link.name)) for link in role.links}
        return _process(proxy) | {
            "role": role.kind,
            "track": role.station and role.station.track,
            "position_m": role.position_m,
            "status": status and status.name.lower(),
            "lit": proxy.name in self._lit_signs,
            "heard": [
                {"link": link, "ago_s": None if at_us is None else (now_us - at_us) / SECOND_US}
                for link, at_us in heard_us.items()
            ],
        }

    def _link(self, name: str, kind: str, now_us: int) -> Snapshot:
        history = self._launch.history
        faults = [f for f in history.world.faults if f.target == name and in_force(f, now_us)]
        recent = (sent for sent in history.frame_log.frames[-FRAMES_SEARCHED:] if sent.link == name)
        outcomes = [_outcome(sent, now_us) for sent in recent]
        windows = self.windows[name]
        return _process(self._launch.processes.proxies[name]) | {
            "kind": kind,
            "cut": any(fault.kind in CUTS for fault in faults),
            "noise_db": sum(f.level_db for f in faults if f.kind is FaultKind.LINK_NOISE),
            "faulty": bool(faults),
            "outcomes": [outcome for outcome in outcomes if outcome != "on air"][-FRAMES_JUDGED:],
            "heard_until_us": windows[-1][0].start_us if windows else None,
        }

    def _trains(self) -> list[Snapshot]:
        now_s = self._launch.now_s
        near_m = 2 * site_reach_m(self._launch.setup.site) + 200
        return [
            {
                "name": train.name,
                "track": train.track,
                "front_m": front_m,
                "length_m": train.length_m,
                "facing": train.facing,
                "speed_mps": train.front.speed_at(now_s),
            }
            for train in self._launch.history.world.trains
            if train.front.start_s <= now_s
            and abs(front_m := train.front.position_at(now_s)) < near_m + train.length_m
        ]

    def _frame(self, sent: Transmission, now_us: int) -> Snapshot:
        frame = self._frame_in(sent.bits)
        says = "not a frame"
        if frame and frame.command:
            addressee = self._names.get(frame.speed_code, "all")
            says = f"{frame.command.name.lower()} to {addressee}"
        elif frame:
            says = self._status_in(frame, sent.bits).name.lower()
            if state := self._state_in(frame, sent.bits):
                says += f", count {state.tally.ends}"
                if progress := state.progress:
                    run, top = (
                        display.length(progress.run_m),
                        display.speed(progress.top_mps, ".0f"),
                    )
                    says += f", within {run} and {top}"
            if frame.speed_kmh is not None and frame.status >= Status.TRAIN_APPEARING:
                speed = display.speed_from_kmh(frame.speed_kmh, ".1f")
                says += f", {frame.direction.name.lower()}, {speed}"
        return {
            "time_s": sent.start_us / SECOND_US,
            "link": sent.link,
            "sender": self._names.get(sent.sender, CONTROLLER),
            "says": says,
            "bits": sent.bits,
            "outcome": _outcome(sent, now_us),
        }


def _unit(measure: display.Measure) -> Snapshot:
    return {"name": measure.unit, "per_si": measure.value(1)}


def _outcome(sent: Transmission, now_us: int) -> str:
    unsettled = sent.outcome == "lost" and now_us < sent.start_us + SETTLES_WITHIN_US
    return "on air" if unsettled else sent.outcome


def _process(proxy: NodeProxy) -> Snapshot:
    return {
        "name": proxy.name,
        "state": str(proxy.state),
        "pid": proxy.pid,
        "external": proxy.external,
    }
