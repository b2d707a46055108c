"""A station under cyclic supervision: it sends its whole state in each of its slots."""

from collections.abc import Container

from linkstack.errors import InputError
from linkstack.frame import Status
from linkstack.link.cycle import SlotSender
from linkstack.link.ports import Heard, Outgoing
from linkstack.link.states import Failed, State
from linkstack.link.tally import Tally
from linkstack.profiles import Codec
from sensors.hall import AXLE, OFF, Change, Edge
from sensors.odometer import Odometer
from sensors.pair import SensorPair, Sighting
from sensors.station import StationSettings

FEWEST_AXLES = 2
"""Of a vehicle."""
_FAILED = {
    None: Failed.NOTHING,
    Status.MINOR_FAULT: Failed.ONE_SENSOR,
    Status.MAJOR_FAULT: Failed.BOTH_SENSORS,
}


class CyclicStation:
    """All times are by the station's own clock. After any input, call `step`; and call it again at
    `next_us`. An `epoch` above 0 is a restart, after which it waits for two beacons. It takes a
    `guard` as `Station` does, and has no use for one."""

    def __init__(
        self,
        settings: StationSettings,
        codec: Codec,
        now_us: int,
        epoch: int = 0,
        guard: object = None,
    ) -> None:
        if (cyclic := settings.cyclic) is None:
            raise InputError("A CyclicStation needs settings with a cycle.")
        self._is_inner, self._inward = cyclic.is_inner, cyclic.inward
        self._pair = SensorPair(settings.spacing_m)
        self._odometer = Odometer(settings.spacing_m, cyclic.limits)
        address = settings.crossing, settings.unit, settings.links
        self.sender = SlotSender(cyclic.schedule, *address, codec, now_us, in_step=not epoch)
        self._starts, self._blindings = epoch, 0
        self._tally = self._front = Tally()
        self._battery_low = False
        self._resting: State | None = None
        """Its state, while nothing but a new input can change that."""

    @property
    def next_us(self) -> int:
        """When `step` is next due."""
        return self.sender.next_us

    @property
    def is_following(self) -> bool:
        """Whether it is timing a train, so that its state changes with no input."""
        return self._odometer.is_following

    def state(self, now_us: int) -> State:
        """What it would send now."""
        if self._resting:
            return self._resting
        pair, odometer = self._pair, self._odometer
        failed = _FAILED[pair.fault] or (Failed.BATTERY if self._battery_low else Failed.NOTHING)
        counts = self._starts, self._blindings, self._tally
        state = State(*counts, pair.covered, failed, odometer.progress(now_us), odometer.withdrawn)
        self._resting = None if odometer.is_following else state
        return state

    def sense(self, now_us: int, edge: Edge) -> None:
        """Take an edge from a detector that times axles."""
        pair, odometer, self._resting = self._pair, self._odometer, None
        if edge.change is AXLE and self.sender.clock_is_sound:
            odometer.take_axle(edge.time_us, edge.sensor)
            return
        if edge.change is OFF:
            has_missed_axles = odometer.leaves_axles_behind(edge)
            if odometer.cannot_have_turned(edge) or (has_missed_axles and self._is_inner):
                edge = edge._replace(change=Change.FAILED)
            elif has_missed_axles:
                odometer.withdraw()
        odometer.take(edge)
        if not self.sender.clock_is_sound:
            odometer.withdraw()
        if edge.change is AXLE:
            return
        fault = pair.fault
        if edge.time_us >= pair.next_us:
            pair.time_out()
        for sighting in pair.take(edge):
            self._tally = self._tally.plus(self._ends_of(sighting))
        if sum(self._tally) % 2 != pair.spanned:
            self._tally = self._tally.plus(Tally(undirected=1))
        if pair.fault:
            odometer.withdraw()
        self._blindings += pair.fault is Status.MAJOR_FAULT and fault is not Status.MAJOR_FAULT

    def _ends_of(self, sighting: Sighting) -> Tally:
        """A train that goes back the way it came looks like one that went on over a blind sensor.
        Wherever another station will see it next, this one says that it may be either."""
        ends, front = sighting.tally, self._front
        if sighting.status is Status.TRAIN_APPEARING:
            self._front = ends
        if not (self._is_inner or (ends.ends and ends.ends == self._inward)):
            return ends
        if not any(ends):
            return Tally(undirected=2 * (max(self._odometer.axles) >= FEWEST_AXLES))
        is_back = sighting.status is Status.TRAIN_LEAVING and ends.ends * front.ends < 0
        return Tally(undirected=1) if is_back else ends

    def sense_battery(self, *, low: bool) -> None:
        """A low battery is sent as a minor fault."""
        self._battery_low, self._resting = low, None

    def hear(self, now_us: int, heard: Heard) -> None:
        """Take what its receiver has read, which may be a beacon."""
        self.sender.hear(now_us, heard)
        if not self.sender.clock_is_sound:
            self._odometer.withdraw()

    def step(self, now_us: int, busy: Container[str] = ()) -> list[Outgoing]:
        """A slot is its own, so it does not wait for a `busy` cable."""
        return self.sender.due(now_us, self.state(now_us)) if now_us >= self.next_us else []
