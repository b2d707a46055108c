"""Undoes a slow change of level over a strong burst: a squelch that fades in, or an AGC."""

import math

import numpy as np

from linkstack.modem.baseband import NOISE_DIMENSIONS, STEPS, Baseband, Floats
from linkstack.modem.slicer import Slots, median

FAINTEST = 0.003
STEEPEST_FADE = 0.12
"""From one slot to the next. A sharp edge rings, and leaks into the slot beyond, up to this."""
SHARP_EDGE = 0.6


def levelled(band: Baseband, slots: Slots, frame: slice) -> Baseband | None:
    """The band with the burst around `frame` at one level. None if it is so already, or if its
    level changes in a way that no gain control explains."""
    other, own = np.sort(slots.amplitudes / slots.levels[:, None], axis=0)
    if median(other[frame] / np.maximum(own[frame], FAINTEST)) > 0.2:
        return None
    middle = (frame.start + frame.stop) // 2
    sides = slice(middle, None, -1), slice(middle, None)
    floors = [_noise_floor(band, slots, side) for side in sides]
    back, on = (
        _reach(own[side].tolist(), floor) for side, floor in zip(sides, floors, strict=True)
    )
    burst, floor = slice(middle + 1 - back, middle + on), max(floors)
    levels = np.maximum(own[burst], floor / 3)
    if len(levels) < frame.stop - frame.start or not _is_gain_control(levels, floor):
        return None
    if (other[burst] > 0.5 * levels + floor)[1:-1].any():
        return None

    starts, steps = slots.positions[burst], np.arange(len(band.analytic))
    envelope = np.interp(steps, starts + (STEPS - 1) / 2, levels)
    for outside in (envelope[: starts[0]], envelope[starts[-1] + STEPS :]):
        np.maximum(outside, 1, out=outside)
    return band.amplified(1 / envelope)


def _noise_floor(band: Baseband, slots: Slots, side: slice) -> float:
    """The amplitude, against the burst's, that noise seldom reaches on one side of it."""
    powers = slots.powers[side][band.covers(slots.positions[side])]
    quietest = float(np.convolve(powers, np.full(8, 1 / 8), "valid").min()) if len(powers) else 0
    floor = math.sqrt(7 * quietest / NOISE_DIMENSIONS / slots.levels.prod())
    return max(floor, FAINTEST) if floor < 1 else 0.05


def _reach(outward: list[float], floor: float) -> int:
    """How many slots, counted from the middle of a burst, belong to it."""
    for count in range(2, len(outward)):
        inner, last, beyond = outward[count - 2 : count + 1]
        if beyond > max(SHARP_EDGE * last, floor):
            continue
        if last > 0.88 * inner:
            return count
        if beyond < max(STEEPEST_FADE * last, floor):
            # A fade that sinks into the noise may hold one more bit, and parity can vouch for one.
            return count + (last < SHARP_EDGE and inner < 0.85 and 2 * last > inner)
    return len(outward)


def _is_gain_control(levels: Floats, floor: float) -> bool:
    """An end is well above or below the middle, and there is no dip, which would be a gap."""
    ends = levels[:2], levels[:-3:-1]
    # Noise beside a sharp edge is no fade, and must not be raised into a bit.
    fades = any(end.mean() < 0.65 and (end[1] < 0.65 or end[0] > 2 * floor) for end in ends)
    if not (fades or any(end.min() > 1.3 for end in ends)):
        return False
    around = np.maximum(np.maximum(levels[:-2], levels[1:-1]), levels[2:])
    return bool((levels[3:-3] > 0.62 * np.minimum(around[:-4], around[4:])).all())
