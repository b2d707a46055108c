"""Runs a mock train through the controller's own tracking and policy, with outputs held."""

import math

from controller.counts import Change
from controller.policies import WarningPolicy
from controller.readers.base import News
from controller.reports import Report
from controller.site import Policy, Site
from controller.track import Track
from linkstack.frame import Status

LASTS_S = 2.0
MOCK_LENGTH_M = 100.0


class SelfTest:
    def __init__(self, site: Site, policy: WarningPolicy, now_s: float) -> None:
        self.failed = False
        self.completed = 0
        self.aborted = 0
        self.next_s = now_s + site.self_test_s
        self._site = site
        self._policy = policy
        self._running = False

    def is_watching(self, now_s: float) -> bool:
        """Whether it matters to `step` that the tracks are idle."""
        return self._running or now_s >= self.next_s

    def step(self, now_s: float, *, idle: bool) -> None:
        if not idle:
            if self.is_watching(now_s):
                self.aborted += self._running
                self._running, self.next_s = False, now_s + self._site.self_test_s / 10
        elif now_s >= self.next_s:
            self._running = not self._running
            if self._running:
                self.next_s = now_s + LASTS_S
            else:
                self.completed += 1
                self.failed = not all(self._passes(side) for side in (-1, 1))
                self.next_s = now_s + self._site.self_test_s

    def _passes(self, side: int) -> bool:
        """A train at line speed must be warned of as well as the layout allows, and then no more.
        Successive tests take the tracks in turn."""
        site = self._site
        tracks = site.tracks
        number = tracks[self.completed % len(tracks)]
        stations = [station for station in site.stations if station.track == number]
        speed_mps = site.limits.line_speed_mps
        events = sorted(
            (
                (station.spacing_m / 2 - side * station.position_m + behind_m) / speed_mps,
                station.unit,
                status,
            )
            for station in stations
            for behind_m, status in (
                (0.0, Status.TRAIN_APPEARING),
                (MOCK_LENGTH_M + station.spacing_m, Status.TRAIN_LEAVING),
            )
        )
        if not any(station.position_m * side > 0 for station in stations):
            return True
        # The clock of a track starts at 0, so the train is moved to after that.
        arrival_s = 1 - events[0][0] - site.road_width_m / 2 / speed_mps
        track = Track(site, stations, self._policy)
        warning_s = planned_s = math.inf
        for time_s, unit, status in events:
            time_s += 1 - events[0][0]
            if planned_s <= time_s:
                warning_s = min(warning_s, planned_s)
            report = Report(status, -side, speed_mps, time_s, time_s, confirmed=True)
            news = News(Change(ends=-side), (report,), occupied=status is Status.TRAIN_APPEARING)
            track.take(unit, news, time_s)
            call = track.call(time_s)
            warning_s = min(warning_s, time_s if call.warning else math.inf)
            planned_s = call.warning_at_s
        lead_s = arrival_s - min(warning_s, planned_s)
        expected_s = min(site.warning_s, arrival_s - 1)
        longest_s = arrival_s if site.policy is Policy.FIXED else expected_s + 1
        sees_it_go = any(station.position_m * side <= 0 for station in stations)
        ended = not track.call(time_s + 60).warning
        in_time = expected_s - 1 <= lead_s <= longest_s or not self._policy.aims_at_warning_time
        return in_time and (ended or not sees_it_go)
