"""Reads from a trial's logs when its faults were found, worked around, and over."""

from collections.abc import Sequence

from controller.signals import REDUNDANCY_LOST, Fault
from controller.site import Site, StationSite
from sdr_sim.engine.checker import spans_showing
from sdr_sim.engine.log import AlarmChange, SignalLog
from sdr_sim.studies.failover.cases import Case
from sdr_sim.studies.failover.deliveries import Ledger
from sdr_sim.studies.runner.series import Row
from sdr_sim.world.faults import CONTROLLER, FaultKind, FaultTable

_NEED_A_TRAIN = frozenset(
    {
        Fault.ONE_LAMP_OUT,
        Fault.BOTH_LAMPS_OUT,
        Fault.SIGN_SILENT,
        Fault.REPORTS_LOST,
        Fault.TRAIN_UNACCOUNTED,
    }
)
"""Lamps and signs are proved only when they are lit, and the rest need a train's reports."""
_SELF_REPORTED = (Fault.MINOR_FAULT, Fault.MAJOR_FAULT)
_OF_LINKS = (Fault.LINK_SILENT, Fault.ON_STANDBY_LINK, Fault.STATION_SILENT)
_SPARE_THE_LINKS = (FaultKind.SENSOR_DEAD, FaultKind.SENSOR_STUCK, FaultKind.BATTERY_LOW)


class Findings:
    """Only alarms that the faults could have caused count, so a false one elsewhere does not."""

    def __init__(
        self, site: Site, case: Case, faults: Sequence[FaultTable], log: SignalLog, ledger: Ledger
    ) -> None:
        self.onset_s = min(fault.at_s for fault in faults)
        self.repair_s = max(fault.end_s for fault in faults)
        self._faults, self._log, self._ledger = faults, log, ledger
        self._subjects = {f"track {station.track}" for station in site.stations}
        self._cut_off: list[tuple[StationSite, str]] = []
        for injection in case:
            if injection.target == CONTROLLER:
                self._subjects.add("")
            for device in (*site.stations, *site.signs):
                links = [link.name for link in device.links]
                whole_link = injection.link in links and injection.kind is not FaultKind.DEAD_TONE
                if whole_link or device.name == injection.target:
                    on_links = [injection.link] if injection.link else links
                    self._subjects |= {device.name, *(f"{device.name} on {n}" for n in on_links)}
                    if injection.link and isinstance(device, StationSite):
                        self._cut_off.append((device, injection.link))
        self._links_may_suffer = any(one.kind not in _SPARE_THE_LINKS for one in case)
        # A sign speaks only when a train has lit it.
        self._of_signs = {f"{s.name} on {link.name}" for s in site.signs for link in s.links}
        self._blind = {
            fault.target
            for fault in faults
            if fault.kind is FaultKind.SENSOR_STUCK and fault.reads == "clear"
        }

    def detection(self) -> Row:
        """`detect_s` is to the first alarm that needed no train. Any alarm flashes the engineer's
        signal; `malfunction_s` is to the first that shows the motorist `malfunction` too."""
        alarms = self._raised()
        unaided = [alarm for alarm in alarms if not self._needed_a_train(alarm)]
        grave = [alarm for alarm in alarms if Fault(alarm.fault) not in REDUNDANCY_LOST]
        return {
            "found_by": "supervision" if unaided else "train" if alarms else "nothing",
            "alarm": (unaided or alarms)[0].fault if alarms else None,
            "detect_s": unaided[0].time_s - self.onset_s if unaided else None,
            "malfunction_s": grave[0].time_s - self.onset_s if grave else None,
        }

    def switch_s(self) -> float | None:
        """Until the last station that moved to another link was heard there. A station that was
        on another link already takes no time. None if there was no other link, or no move."""
        times_s = []
        for station, link in self._cut_off:
            if station.standby and link == station.links[0].name:
                times_s += self._moves_s(station)[:1]
            elif len(station.links) > 1:
                times_s.append(self.onset_s)
        return max(times_s) - self.onset_s if times_s else None

    def recovery_s(self, train_gone_s: float) -> float | None:
        """From the repair until no alarm stands, no red outstays the train, and every standby
        station is back on its first link. None while that is not so."""
        alarms = self._alarms()
        if 2 * sum(alarm.raised for alarm in alarms) > len(alarms):
            return None
        ends_s = [self.repair_s, *(alarm.time_s for alarm in alarms)]
        reds = spans_showing(self._log.signals, "stop_for_train", "on")
        ends_s += [off_s for _, off_s in reds if off_s > train_gone_s]
        for station, _ in self._cut_off:
            if station.standby and (moves_s := self._moves_s(station)):
                since_s = min(moves_s[-1], self.repair_s) - 1
                heard_s = self._ledger.heard_on_s(station.unit, station.links[0].name)
                ends_s.append(next((time_s for time_s in heard_s if time_s > since_s), 1e99))
        return max(ends_s) - self.repair_s if max(ends_s) < 1e99 else None

    def _moves_s(self, station: StationSite) -> list[float]:
        """When a standby station was heard on other links alone, during the fault. The proof of an
        idle link is no move, as it comes on the first link too."""
        heard_s = self._ledger.heard_only_off_s(station.unit, station.links[0].name)
        return [time_s for time_s in heard_s if self.onset_s <= time_s <= self.repair_s]

    def _alarms(self) -> list[AlarmChange]:
        return [
            alarm
            for alarm in self._log.alarms
            if alarm.subject in self._subjects
            and (self._links_may_suffer or alarm.fault not in _OF_LINKS)
        ]

    def _raised(self) -> list[AlarmChange]:
        """From the onset on, with those that stood then and until the repair. Of two at the same
        moment, the graver is first."""
        standing, raised = {}, []
        for alarm in self._alarms():
            key = alarm.fault, alarm.subject
            if alarm.raised and alarm.time_s >= self.onset_s:
                raised.append(alarm)
            elif alarm.raised:
                standing[key] = alarm._replace(time_s=self.onset_s)
            elif alarm.time_s < self.repair_s:
                standing.pop(key, None)
        # A stopped controller raises nothing: the signal head lights by itself.
        flashes = spans_showing(self._log.signals, "malfunction", "on")
        raised += [
            AlarmChange(max(on_s, fault.at_s), Fault.RESTARTED, "", True)
            for fault in self._faults
            if fault.kind is FaultKind.CONTROLLER_RESTART
            for on_s, off_s in flashes
            if on_s <= fault.end_s and off_s > fault.at_s
        ]
        return sorted(
            [*standing.values(), *raised],
            key=lambda alarm: (alarm.time_s, Fault(alarm.fault) in REDUNDANCY_LOST),
        )

    def _needed_a_train(self, alarm: AlarmChange) -> bool:
        if alarm.fault == Fault.DEAD_TONE:
            return alarm.subject in self._of_signs
        blind = alarm.subject in self._blind and alarm.fault in _SELF_REPORTED
        return blind or Fault(alarm.fault) in _NEED_A_TRAIN
