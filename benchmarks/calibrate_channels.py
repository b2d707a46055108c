"""Measure the real receiver behind each waveform channel, for the frame-level channels.

Run it after any change to the receiver or to a channel; it replaces
sdr_sim/world/channels/calibration.json. Four times the `--effort` gives half the scatter.
"""

import argparse
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkstack.files import write_text
from linkstack.link.timing import BIT_US
from linkstack.profiles import Profile
from sdr_sim.progress import showing_progress
from sdr_sim.reports.progress import progress_bar
from sdr_sim.seeds import child_seed
from sdr_sim.studies.trials.bursts import Bench
from sdr_sim.world.channels import calibration
from sdr_sim.world.channels.base import (
    RATE_HZ,
    SAMPLE_US,
    STUCK_TONE_HZ,
    Audio,
    Conditions,
    Emission,
)
from sdr_sim.world.channels.budget import link_budget
from sdr_sim.world.channels.calibration import Curve, Overlaps, blend
from sdr_sim.world.channels.propagation import amplitude_ratio, decibels, tone_dbm, voice_band
from sdr_sim.world.channels.settings import CableLink, CarrierLink, LinkSettings, VhfLink
from sdr_sim.world.channels.waveform import waveform_channel

SEED = 1975
NEAR_M = 1000.0
NOISELESS_SNR_DB = 55.0
CLEAN_LINKS: list[LinkSettings] = [
    CableLink(name="cable", hum="0 V"),
    CarrierLink(name="carrier", noise_swing="0 dB", impulse_rate="0 /s", tuning_error="0 Hz"),
    VhfLink(name="vhf", rice_factor="100 dB", ignition_rate="0 /s", tuning_error="0 Hz"),
]
# The first value of each effect is taken as harmless. Levels are over the signal's.
TONE_LEVELS_DB = [-24, -14, -10, -7, -4, 0, 6]
COMMON_EFFECTS = {"dead_tone": [0, 1], "stuck_db": TONE_LEVELS_DB}
IMPULSES_DB = [-6, 0, 6, 12, 22, 40]
EFFECTS: dict[str, dict[str, list[int]]] = {
    "cable": {"twist_db": [0, 4, 7, 10, 13, 18, 26], "hum_db": [0, 16, 24, 30, 42]},
    "carrier": {
        "noise_swing_db": [0, 10, 17, 30],
        "other_carrier_db": TONE_LEVELS_DB,
        "tuning_error_hz": [0, 30, 60],
        "impulse_db": IMPULSES_DB,
    },
    "vhf": {
        "tuning_error_hz": [0, 2000, 3000, 4000, 5000],
        "impulse_db": IMPULSES_DB,
        "emphasis": [0, 1, 2, 3],  # 1 for pre-emphasis, and 2 for de-emphasis
    },
}
OVERLAPS_BITS = {
    Profile.CLASSIC: [-20, -8, -5, -2.5, -0.5, 0.7, 2, 4, 8, 20, 34, 47],
    Profile.MAC: [-20, -5, -1.5, 0.7, 3, 8, 20, 70, 165],
}
RATIOS_DB = [0, 3, 6, 12, 40]
OUTCOMES = ("frame", "collision", "wrong")
# Clear of the two tones, with which another carrier would not stay in step.
TONES_HZ = [100, 400, 700, 950, 1170, 1450, 1700, 1950, 2230, 2450, 2800, 3300, 3900]
OTHER_CARRIER_HZ = 1450
KNEE_TRIALS = {"dead_tone": 900, "emphasis": 900, "noise_swing_db": 700, "impulse_db": 120}
SIGNIFICANT_LOG_LIKELIHOOD = 2.0


@dataclass(frozen=True)
class Setup:
    link: LinkSettings
    profile: Profile
    distance_m: float = NEAR_M
    dead_tone: bool = False
    tone_db: float | None = None
    tone_hz: float = STUCK_TONE_HZ


class Rig:
    """A channel with a steady tone added, and a bench to send bursts through it."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        seed = child_seed(SEED, repr(setup))
        self.bench = Bench(setup.profile, seed, crossing_known=True)
        self._channel = waveform_channel(setup.link, seed)

    def render(
        self,
        emissions: Sequence[Emission],
        listener_m: float,
        start_us: int,
        sample_count: int,
        conditions: Conditions,
    ) -> Audio:
        if self.setup.tone_db is not None:
            count, first_us = sample_count + 160, start_us - 80 * SAMPLE_US
            cycles = np.arange(count) * self.setup.tone_hz / RATE_HZ + self.bench.random.random()
            samples = np.cos(math.tau * cycles).astype(np.float32)
            tone = Emission(first_us, first_us + count * SAMPLE_US, NEAR_M, samples, "")
            emissions = [*emissions, self._louder(tone, self.setup.tone_db)]
        return self._channel.render(emissions, listener_m, start_us, sample_count, conditions)

    def send(self, snr_db: float, rival: tuple[float, float] | None = None) -> list[str]:
        """The outcome of one burst, and of a later `rival` of this overlap and relative level."""
        setup, bench = self.setup, self.bench
        bench.next_crossing()
        start_us = bench.random.randrange(10**9)
        bursts = [bench.burst(start_us, setup.distance_m, dead_tone=setup.dead_tone)]
        if rival is not None:
            overlap_us = round((rival[0] + bench.random.uniform(-0.5, 0.5)) * BIT_US)
            bursts.append(
                self._louder(bench.burst(bursts[0].end_us - overlap_us, NEAR_M), rival[1])
            )
        noise = Conditions(extra_noise_db=link_budget(setup.link, setup.distance_m).snr_db - snr_db)
        return [heard.outcome for heard in bench.hear(self, bursts, noise)]

    def _louder(self, emission: Emission, gain_db: float) -> Emission:
        if isinstance(self.setup.link, VhfLink):
            return emission._replace(position_m=NEAR_M / amplitude_ratio(gain_db / 2))
        assert emission.samples is not None
        return emission._replace(samples=emission.samples * amplitude_ratio(gain_db))


def impaired(clean: Setup, effect: str, value: float) -> Setup:
    link = clean.link
    level_dbm = link_budget(link, NEAR_M).received_dbm + value
    changes = {effect: float(value)}
    match effect:
        case "dead_tone":
            return replace(clean, dead_tone=True)
        case "stuck_db":
            return replace(clean, tone_db=value)
        case "other_carrier_db":
            return replace(clean, tone_db=value, tone_hz=OTHER_CARRIER_HZ)
        case "twist_db":
            places_m = range(0, 200_000, 100)
            far_m = next(at for at in places_m if link_budget(link, at).twist_db >= value)
            return replace(clean, distance_m=far_m)
        case "emphasis":
            changes = {"pre_emphasis": value in (1, 3), "de_emphasis": value in (2, 3)}
        case "hum_db":
            changes = {"hum_v": amplitude_ratio(level_dbm - tone_dbm(math.sqrt(2)))}
        case "impulse_db":
            per_s = calibration.IMPULSES_A_FRAME * 1e6 / (clean.profile.frame_bits * BIT_US)
            changes = {"impulse_dbm": level_dbm, "impulses_per_s": per_s}
    return replace(clean, link=link.model_copy(update=changes))


class Calibrator:
    def __init__(self, link: LinkSettings, effort: float) -> None:
        self._link, self._effort = link, effort
        self._wrong = {"noise": 0.0, "overlap": 0.0}
        self._exposure = {"noise": 0.0, "overlap": 0.0}
        self.result: dict[str, Any] = {}

    def run(self) -> Iterator[None]:
        """Fill in `result`, yielding after each of `step_count` steps."""
        for name, profile, share in (("short", Profile.CLASSIC, 1.0), ("long", Profile.MAC, 0.35)):
            setup = Setup(self._link, profile)
            clean = self._knee(setup, 2500 * share, Curve(3.0, 3.0))
            effects = {}
            for effect, values in (COMMON_EFFECTS | EFFECTS[self._link.kind]).items():
                trials = KNEE_TRIALS.get(effect, 200)
                effects[effect] = self._effect(setup, clean, effect, values, trials * share)
                yield
            overlaps = self._overlaps(setup)._asdict()
            self.result[name] = {"clean": clean, "effects": effects, "overlaps": overlaps}
            yield
        for cause, wrong in self._wrong.items():
            self.result[f"wrong_in_{cause}"] = round(wrong / self._exposure[cause], 4)
        tones_hz = TONES_HZ if isinstance(self._link, CarrierLink) else []
        harms = {hz: -self._harmful_tone_db(hz) for hz in tones_hz}
        self.result["tone_hz"] = tones_hz
        self.result["tone_harm_db"] = [
            round(harms[hz] - harms[OTHER_CARRIER_HZ], 1) for hz in harms
        ]

    @property
    def step_count(self) -> int:
        return 2 * (len(COMMON_EFFECTS) + len(EFFECTS[self._link.kind]) + 1)

    def _effect(
        self, clean_setup: Setup, clean: Curve, effect: str, values: list[int], trials: float
    ) -> list[list[float]]:
        """Rows of a value and its curve. Where the floor leaps, it is measured in between too."""
        curves: dict[float, Curve] = {values[0]: clean}
        for before, value in pairwise(values):
            setup = impaired(clean_setup, effect, value)
            prior = self._floor(setup, curves[before])
            curves[value] = self._knee(setup, trials, prior, may_be_harmless=prior[:2] == clean[:2])
        for _ in range(0 if effect in ("dead_tone", "emphasis") else 3):
            for low, high in pairwise(sorted(curves)):
                rise = curves[high].floor - curves[low].floor
                if rise > (0.05 if curves[low].floor == 0 else 0.2):
                    middle = blend(curves[low], curves[high], 0.5)
                    between = impaired(clean_setup, effect, (low + high) / 2)
                    curves[(low + high) / 2] = self._floor(between, middle)
        return [[value, *(round(part, 3) for part in curves[value])] for value in sorted(curves)]

    def _floor(self, setup: Setup, curve: Curve) -> Curve:
        rig = Rig(setup)
        outcomes = [rig.send(NOISELESS_SNR_DB)[0] for _ in range(max(40, round(40 * self._effort)))]
        has_impulses = getattr(setup.link, "impulses_per_s", 0) > 0
        if has_impulses or 0 < outcomes.count("frame") < len(outcomes):
            more = (1000 if has_impulses else 200) * (
                1 if setup.profile is Profile.CLASSIC else 0.4
            )
            outcomes += [rig.send(NOISELESS_SNR_DB)[0] for _ in range(round(more * self._effort))]
        failures = len(outcomes) - outcomes.count("frame")
        collided = outcomes.count("collision") / max(failures, 1)
        return curve._replace(floor=failures / len(outcomes), collided=collided)

    def _knee(
        self, setup: Setup, trials: float, prior: Curve, may_be_harmless: bool = False
    ) -> Curve:
        """A staircase to the knee, and then trials around it and down its tail."""
        rig, floor = Rig(setup), prior.floor
        if floor > 0.7:
            return prior
        knee_db, tried = prior.half_db, []
        for trial in range(round(trials * self._effort)):
            snr_db = knee_db + (rig.bench.random.uniform(-1.5, 3.5) if trial >= 40 else 0)
            tried.append((snr_db, outcome := rig.send(snr_db)[0]))
            if trial < 40:
                miss = (outcome != "frame") - (1 + floor) / 2
                knee_db += miss / (1 - floor) * 4 / (1 + trial / 6)
        curve = _fit(tried, prior, knee_db, keep_prior=may_be_harmless)
        if setup.profile is Profile.CLASSIC:
            self._wrong["noise"] += sum(outcome == "wrong" for _, outcome in tried)
            self._exposure["noise"] += sum(curve.loss(at) * (1 - curve.loss(at)) for at, _ in tried)
        return curve

    def _overlaps(self, setup: Setup) -> Overlaps:
        """Capture sets in sharply, so levels are added where the share that is read leaps."""
        rig, overlaps_bits = Rig(setup), OVERLAPS_BITS[setup.profile]
        columns: dict[float, NDArray[np.int64]] = {}
        wanted: set[float] = set(RATIOS_DB)
        for _ in range(4):
            for ratio_db in sorted(wanted | {-ratio_db for ratio_db in wanted}):
                columns[ratio_db] = np.array(
                    [self._cell(rig, at, ratio_db) for at in overlaps_bits]
                )
            read = {ratio_db: columns[ratio_db][-5:, 0].mean() for ratio_db in sorted(columns)}
            wanted = {(a + b) / 2 for a, b in pairwise(read) if abs(read[b] - read[a]) > 25}
        ratios_db = sorted(columns)
        grids = np.array([columns[ratio_db] for ratio_db in ratios_db]).T
        return Overlaps(overlaps_bits, ratios_db, *grids[:2].tolist(), *grids[2:, :, ::-1].tolist())

    def _cell(self, rig: Rig, overlap_bits: float, ratio_db: float) -> list[int]:
        """Percentages read and collided: of the earlier burst, and then of the later."""
        snr_db, rival = 30 + max(ratio_db, 0), (overlap_bits, -ratio_db)
        pairs = [rig.send(snr_db, rival) for _ in range(max(6, round(7 * self._effort)))]
        more = 40 if rig.setup.profile is Profile.CLASSIC else 20
        if any(pair != pairs[0] for pair in pairs):
            pairs += [rig.send(snr_db, rival) for _ in range(round(more * self._effort))]
        percentages = []
        for outcomes in zip(*pairs, strict=True):
            share = {outcome: outcomes.count(outcome) / len(pairs) for outcome in OUTCOMES}
            percentages += [round(100 * share["frame"]), round(100 * share["collision"])]
            if rig.setup.profile is Profile.CLASSIC:
                self._wrong["overlap"] += share["wrong"]
                self._exposure["overlap"] += 1 - share["frame"]
        return percentages

    def _harmful_tone_db(self, hz: float) -> float:
        """The level, after the filter, at which a tone takes half of the frames."""
        rig, level_db = Rig(Setup(self._link, Profile.CLASSIC, tone_hz=hz)), 0.0
        filter_db = 2 * decibels(float(voice_band(hz)))
        for trial in range(round(80 * self._effort)):
            rig.setup = replace(rig.setup, tone_db=level_db - filter_db)
            level_db += (1 if rig.send(NOISELESS_SNR_DB) == ["frame"] else -1) * 4 / (1 + trial / 4)
        return level_db


def _fit(tried: list[tuple[float, str]], prior: Curve, knee_db: float, keep_prior: bool) -> Curve:
    """The likeliest curve. With `keep_prior`, a change must be more than the trials' scatter."""
    from scipy.optimize import minimize

    def curve_at(point: Sequence[float]) -> Curve:
        return prior._replace(half_db=point[0], steepness=prior.steepness * math.exp(point[1]))

    def surprise(point: Sequence[float]) -> float:
        loss = curve_at(point).loss
        chances = (1 - loss(at) if outcome == "frame" else loss(at) for at, outcome in tried)
        return (point[1] / 0.3) ** 2 / 2 - sum(math.log(chance + 1e-6) for chance in chances)

    corners = [(knee_db, 0), (knee_db + 1, 0), (knee_db, 0.3)]
    options = {"initial_simplex": corners, "xatol": 0.01, "fatol": 0.01}
    best = minimize(surprise, corners[0], method="Nelder-Mead", options=options)
    if keep_prior and surprise((prior.half_db, 0)) < best.fun + SIGNIFICANT_LOG_LIKELIHOOD:
        return prior
    return Curve(*(round(float(value), 3) for value in curve_at(best.x)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effort", type=float, default=1.0)
    effort = parser.parse_args().effort
    calibrators = {link.kind: Calibrator(link, effort) for link in CLEAN_LINKS}
    with (
        showing_progress(),
        progress_bar("Calibrating", sum(one.step_count for one in calibrators.values())) as advance,
    ):
        for calibrator in calibrators.values():
            for _ in calibrator.run():
                advance(1)
    links = {kind: calibrator.result for kind, calibrator in calibrators.items()}
    document = {"format": calibration.CALIBRATION_FORMAT, "effort": effort, "links": links}
    text = re.sub(
        r"\[[^\[\]{]*\]", lambda row: re.sub(r"\s", "", row[0]), json.dumps(document, indent=1)
    )
    path = Path(calibration.__file__).with_name(calibration.CALIBRATION_FILE)
    write_text(path, text + "\n", overwrite=True)


if __name__ == "__main__":
    main()
