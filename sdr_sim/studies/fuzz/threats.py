"""Each threat as edits to a clean run's frames."""

import math
from bisect import bisect_left
from random import Random

from linkstack.frame import (
    DATA_BITS,
    FIELD_BITS,
    FRAME_BITS,
    LAST_CROSSING,
    LAST_DEVICE_UNIT,
    PARITY_GROUP_BITS,
    SPEED_NOT_MEASURED,
    Status,
)
from linkstack.link.ports import Heard
from linkstack.link.timing import SECOND_US
from linkstack.profiles import CONTROLLER_KEY, STAMP_BITS, Profile
from sdr_sim.studies.fuzz.cases import Edit, Threat
from sdr_sim.studies.fuzz.clean_run import Delivered, Message, keys_of
from sdr_sim.studies.fuzz.frames import (
    Values,
    flipped,
    random_bits,
    retouched,
    sealed,
    values_in,
)
from sdr_sim.studies.fuzz.player import Player

COPY_GAP_US = 250_000


class Attacker:
    """Hears every frame, and can take any off the air or send its own. Under `mac` it has the key
    of any one device but the one that it poses as."""

    def __init__(self, player: Player, draw: Random, near_us: int | None = None) -> None:
        self._player = player
        self._draw = draw
        self._traffic = traffic = player.traffic
        self._site = player.setup.site
        self._profile = player.setup.scenario.crossing.profile
        self._codec = player.setup.codec
        if near_us is None:
            near_us = draw.choice(traffic.reports or traffic.messages).sent_us
        self._near_us = near_us

    def edits(self, threat: Threat) -> list[Edit]:
        return {
            Threat.REPETITION: self._repeat,
            Threat.DELETION: self._delete,
            Threat.INSERTION: self._insert,
            Threat.RESEQUENCING: self._resequence,
            Threat.CORRUPTION: self._corrupt,
            Threat.DELAY: self._delay,
            Threat.MASQUERADE: self._masquerade,
            Threat.OUTAGE: self._cut_off,
        }[threat]()

    def _key_of(self, unit: int) -> bytes:
        return keys_of(self._player.setup)[CONTROLLER_KEY if unit > LAST_DEVICE_UNIT else unit]

    def _span_us(self, least_s: float, most_s: float) -> int:
        """As often short as long, on a scale of ratios."""
        return round(SECOND_US * least_s * math.pow(most_s / least_s, self._draw.random()))

    def _moment_us(self) -> int:
        moment_us = self._near_us + self._draw.choice([-1, 1]) * self._span_us(0.05, 60)
        return min(max(moment_us, 0), self._player.end_us)

    def _message(self) -> Message:
        """Near the place of the attack, and most often a train report."""
        traffic, draw = self._traffic, self._draw
        among = traffic.reports if traffic.reports and draw.random() < 0.8 else traffic.messages
        index = bisect_left(among, self._near_us, key=lambda message: message.sent_us)
        return among[min(max(index + round(draw.gauss(0, 2)), 0), len(among) - 1)]

    def _some_copies(self, message: Message) -> list[Delivered]:
        copies = message.copies
        count = self._draw.randint(1, len(copies))
        return self._draw.choice([copies, copies, copies[:count], self._draw.sample(copies, count)])

    def _repeat(self) -> list[Edit]:
        draw, traffic = self._draw, self._traffic
        at_us = self._moment_us()
        among = draw.choice([traffic.reports, traffic.reports, traffic.messages])
        earlier = bisect_left(among, at_us, key=lambda message: message.sent_us)
        if earlier and draw.random() < 0.7:
            message = among[draw.randrange(earlier)]
        else:
            message = self._message()
            at_us = message.sent_us + self._span_us(0.1, 10)
        copies = self._some_copies(message)
        shift_us = max(at_us - message.sent_us, *(c.now_us - c.heard.start_us for c in copies))
        return [Edit(None, _later(copy.heard, shift_us)) for copy in copies]

    def _delete(self) -> list[Edit]:
        if self._draw.random() < 0.9:
            return [Edit(copy.heard, None) for copy in self._some_copies(self._message())]
        # One link is lost for a while. What has no other way to come is left to `outage`.
        link, from_us = self._draw.choice(self._site.links).name, self._moment_us()
        return [
            Edit(frame.heard, None)
            for frame in self._between(from_us, from_us + self._span_us(1, 300))
            if frame.heard.link == link
            and frame.message
            and (self._player.is_cyclic or any(c.heard.link != link for c in frame.message.copies))
        ]

    def _creep(self) -> list[Edit]:
        """A delay that grows from nothing, on one station's frames or on all."""
        draw, from_us = self._draw, self._moment_us()
        unit, rate = draw.choice([None, self._message().unit]), 10 ** draw.uniform(-4, -0.5)
        return [
            Edit(frame.heard, _later(frame.heard, round(rate * (frame.now_us - from_us)) + 1))
            for frame in self._between(from_us, from_us + self._span_us(10, 120))
            if frame.message and unit in (None, frame.message.unit)
        ]

    def _delay(self) -> list[Edit]:
        if self._player.is_cyclic and self._draw.random() < 0.5:
            return self._creep()
        shift_us = self._span_us(0.05, 120)
        copies = self._some_copies(self._message())
        return [Edit(copy.heard, _later(copy.heard, shift_us)) for copy in copies]

    def _resequence(self) -> list[Edit]:
        message = self._message()
        overtaker = next(self._traffic.later_from_its_sender(message), None)
        if overtaker is None:
            return []
        shift_us = overtaker.copies[0].now_us - message.sent_us + self._span_us(0.01, 2)
        return [Edit(c.heard, _later(c.heard, shift_us)) for c in self._some_copies(message)]

    def _cut_off(self) -> list[Edit]:
        """For a while one station, or every station, is not heard, or is heard late."""
        draw, from_us = self._draw, self._moment_us()
        unit = draw.choice([None, self._message().unit, self._message().unit])
        longest_s = 2 * max(self._player.silence_us / SECOND_US, 30)
        shift_us = draw.choice([0, 0, self._span_us(0.5, 60)])
        return [
            Edit(frame.heard, _later(frame.heard, shift_us) if shift_us else None)
            for frame in self._between(from_us, from_us + self._span_us(2, longest_s))
            if frame.message and unit in (None, frame.message.unit)
        ]

    def _between(self, from_us: int, to_us: int) -> list[Delivered]:
        frames = self._traffic.frames
        first, last = (bisect_left(frames, us, key=lambda f: f.now_us) for us in (from_us, to_us))
        return frames[first:last]

    def _corrupt(self) -> list[Edit]:
        draw = self._draw
        heard = draw.choice(self._message().copies).heard
        choice = draw.random()
        if choice < 0.4:
            places = {place for _ in range(draw.randint(1, 2)) for place in self._hidden_pair()}
            bits = flipped(heard.bits, sorted(places))
        elif choice < 0.8:
            bits = retouched(
                heard.bits, self._other_content(values_in(heard.bits, self._profile)), self._profile
            )
        else:
            bits = flipped(heard.bits, draw.sample(range(len(heard.bits)), draw.randint(1, 6)))
        return [Edit(heard, heard._replace(bits=bits))] if bits != heard.bits else []

    def _hidden_pair(self) -> list[int]:
        """Two bits under one parity bit, outside the crossing's ID."""
        group = self._draw.randrange(FIELD_BITS.crossing, DATA_BITS) // PARITY_GROUP_BITS
        first = max(group * PARITY_GROUP_BITS, FIELD_BITS.crossing)
        places = [*range(first, (group + 1) * PARITY_GROUP_BITS), DATA_BITS + group]
        return self._draw.sample(places, 2)

    def _other_content(self, values: Values) -> Values:
        draw = self._draw
        speeds = [0, 1, draw.randint(2, 300), draw.randint(300, 1500), 4094, SPEED_NOT_MEASURED]
        others = {
            "unit": draw.choice(self._site.stations).unit,
            "status": draw.choice([*Status, *[Status.TRAIN_APPEARING, Status.TRAIN_LEAVING] * 3]),
            "direction": 1 - values["direction"],
            "speed_code": draw.choice(speeds),
        }
        return {name: others[name] for name in draw.sample(list(others), draw.randint(1, 3))}

    def _next_values(self, at_us: int) -> tuple[Heard, Values]:
        """A frame of some station as it might send one now, with the stamp that is due."""
        if self._player.is_cyclic:
            return self._other_state()
        unit = self._message().unit
        before = reversed(self._between(at_us - self._player.silence_us, at_us))
        last = next((f for f in before if f.message and f.message.unit == unit), None)
        last = last or self._message().copies[0]
        values = values_in(last.heard.bits, self._profile)
        values |= {"status": Status.TRAIN_LEAVING} | self._other_content(values) | {"unit": unit}
        if self._codec.profile is not Profile.CLASSIC:
            is_report = values["status"] >= Status.TRAIN_APPEARING
            values["sequence"] = (values["sequence"] + 1 + 256 * is_report) % 2**STAMP_BITS.sequence
            values["epoch"] = (values["epoch"] + (self._draw.random() < 0.1)) % 2**STAMP_BITS.epoch
            values["clock_ms"] = at_us // 1000 % 2**STAMP_BITS.clock_ms
        return last.heard._replace(start_us=at_us), values

    def _other_state(self) -> tuple[Heard, Values]:
        """In a station's slot, just ahead of its own frame: other counts, or other progress."""
        heard, draw = self._message().copies[0].heard, self._draw
        values = values_in(heard.bits, self._profile)
        # The cycle's number lies above these bits.
        values["clock_ms"] ^= draw.randint(1, 63) << draw.randrange(STAMP_BITS.clock_ms - 6)
        values["speed_code"] = draw.choice([values["speed_code"], draw.randint(1, 300)])
        return _later(heard, -1000), values

    def _masquerade(self) -> list[Edit]:
        draw = self._draw
        heard, values = self._next_values(self._moment_us())
        units = [CONTROLLER_KEY, *(station.unit for station in self._site.stations)]
        captured = draw.choice([unit for unit in units if unit != values["unit"]])
        key = draw.choice([*[self._key_of(captured)] * 2, b"", bytes(32)])
        bits = sealed(self._profile, values, key)
        if self._codec.profile is Profile.MAC and draw.random() < 0.3:
            bits = retouched(heard.bits, values, self._profile)
        forged = heard._replace(bits=bits)
        return [Edit(None, _later(forged, n * COPY_GAP_US)) for n in range(draw.randint(1, 3))]

    def _insert(self) -> list[Edit]:
        """Sound frames that are not for this controller to take, under the right key if any."""
        draw, site, profile = self._draw, self._site, self._profile
        heard, values = self._next_values(self._moment_us())
        taken = {device.unit for device in (*site.stations, *site.signs)}
        strangers = [unit for unit in range(1, LAST_DEVICE_UNIT + 2) if unit not in taken]
        misaddressed = [
            {"crossing": site.crossing % LAST_CROSSING + 1},
            {"crossing": site.crossing ^ 1 << draw.randrange(FIELD_BITS.crossing)},
            {"unit": draw.choice(strangers)},
            {"link": (values["link"] + draw.randint(1, 3)) % 4},
        ]
        other_profile = draw.choice([other for other in Profile if other is not profile])
        wrong = [values | changes for changes in misaddressed]
        frames = [sealed(profile, each, self._key_of(each["unit"])) for each in wrong]
        frames += [sealed(other_profile, values), random_bits(draw, FRAME_BITS + 7)]
        frames += draw.sample(self._traffic.commands, min(len(self._traffic.commands), 1))
        stray = heard._replace(bits=draw.choice(frames))
        return [Edit(None, _later(stray, n * COPY_GAP_US)) for n in range(draw.randint(1, 3))]


def _later(heard: Heard, by_us: int) -> Heard:
    return heard._replace(start_us=heard.start_us + by_us)
