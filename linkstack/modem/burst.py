"""The close look at one burst: its bits, and whether they may be taken as a frame."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkstack.frame import DATA_BITS, FRAME_BITS, PARITY_GROUP_BITS, FrameError, Rejection
from linkstack.modem import collisions, framing
from linkstack.modem.baseband import (
    NOISE_DIMENSIONS,
    STEPS,
    Baseband,
    limited,
    to_baseband,
    window_bits,
)
from linkstack.modem.dead_tone import find_keying
from linkstack.modem.reception import AMBIGUOUS, COLLISION, FRAME, WEAK
from linkstack.modem.slicer import Slots, bits_of, find_slots
from linkstack.modem.waveform import TONE_NAMES, Tone
from linkstack.profiles import Codec, Message, Profile

LARGEST_ODDS = 0.1
"""Of hidden errors. It halves the wrong frames at 8 dB, for 0.4 % of the right ones at 9.4 dB."""
SURE_KEYING_DB = 18
FRAME_LIKE_PULSES = 6
LEAST_EBN0 = 10 ** (4.5 / 10)
LARGEST_INCOHERENT_MISFIT = 0.12
"""Other modems' tones, cut into our bit times, have no steady phase and fit worse than this."""


class Reading(NamedTuple):
    position: int
    outcome: str
    bits: str
    message: Message | None
    """Set for a valid frame, whichever crossing it is from."""
    ebn0_db: float
    dead_tone: Tone | None = None


def read_burst(
    samples: NDArray[np.float32], recorded: tuple[float, float], codec: Codec, crossing: int | None
) -> Reading | None:
    """Read the window around a likely start. None if there turns out to be no burst."""
    count = codec.frame_bits
    band = to_baseband(samples, window_bits(count), count, recorded)
    return (
        read_plain(band, codec, reach_bits=2)
        or _read_in_loud_noise(samples, recorded, codec, crossing)
        or _read_fully(band, codec, crossing)
    )


def _read_in_loud_noise(
    samples: NDArray[np.float32], recorded: tuple[float, float], codec: Codec, crossing: int | None
) -> Reading | None:
    tamed = limited(samples, codec.frame_bits)
    if tamed is None:
        return None
    band = to_baseband(tamed, window_bits(codec.frame_bits), codec.frame_bits, recorded)
    reading = _read_fully(band, codec, crossing)
    # Clipping can hide a collision, so take no other rejection, and no frame that was clipped.
    if reading is None or abs(reading.position - band.expected) > (framing.TAIL_BITS + 1) * STEPS:
        return None
    return reading if reading.message or reading.outcome == AMBIGUOUS else None


def _read_fully(band: Baseband, codec: Codec, crossing: int | None) -> Reading | None:
    if not band.is_tonal(codec.frame_bits):
        return None
    reading = _read_two_tones(band, codec)
    if reading.message:
        return reading
    return _read_one_tone(band, codec, crossing) or reading


def _decode(codec: Codec, bits: str) -> tuple[str, Message | None]:
    try:
        return FRAME, codec.decode(bits)
    except FrameError as error:
        return error.reason.value, None


def read_plain(band: Baseband, codec: Codec, reach_bits: int) -> Reading | None:
    """The short way, for a valid frame in which every bit is clear and both edges are sharp."""
    span = codec.frame_bits * STEPS
    earliest = band.expected - reach_bits * STEPS
    contrast = band.contrast[earliest - STEPS : band.expected + reach_bits * STEPS + span]
    totals = contrast.reshape(-1, STEPS).cumsum(axis=0).ravel()
    start = earliest + int((totals[span:] - totals[:-span]).argmax())
    # The frame, with two more slots before it and one after.
    mark, space = band.amplitudes[:, start - 2 * STEPS : start + span + 1 : STEPS]
    stronger, weaker = np.maximum(mark, space), np.minimum(mark, space)
    unwanted = max(weaker.max(), stronger[0], stronger[1], stronger[-1])
    positions = np.arange(start, start + span, STEPS)
    if stronger[2:-1].min() <= 2 * unwanted or not band.holds(positions):
        return None
    tones = (space > mark)[2:-1].astype(np.intp)
    bits = bits_of(tones)
    outcome, message = _decode(codec, bits)
    if message is None:
        return None
    return Reading(start, outcome, bits, message, band.ebn0_db(positions, tones))


def _read_two_tones(band: Baseband, codec: Codec) -> Reading:
    count = codec.frame_bits
    start, reach = band.expected, framing.SHIFT_BITS * STEPS
    for _ in range(2):
        slots, near = find_slots(band, start, count)
        evidence = framing.presence(slots)
        # Where nothing fits, as in a collision, the search's start is as good as any.
        fits = slots.levels.prod() > LEAST_EBN0 * slots.noise
        starts = framing.plausible_starts(evidence, near, count) if fits else {near: 0.0}
        best = next(iter(starts))
        if abs(best - near) <= 2:
            break
        # The tones were measured partly outside the burst, so measure them again.
        start = min(max(int(slots.positions[best]), band.expected - reach), band.expected + reach)

    edges = framing.Edges(band, slots, evidence)
    verdicts = {at: _judge(band, slots, edges, slice(at, at + count), codec) for at in starts}
    valid = [at for at, (_, message) in verdicts.items() if message]
    first = valid[0] if valid else best
    outcome, message = verdicts[first]
    if len(valid) > 1 and starts[valid[1]] - starts[first] < framing.DECISIVE:
        outcome, message = AMBIGUOUS, None
    frame = slice(first, first + count)
    if message is None and collisions.is_collision(band, slots, edges, frame):
        outcome = COLLISION
    positions, tones = slots.positions[frame], slots.tones[frame]
    ebn0_db = band.ebn0_db(positions, tones)
    return Reading(int(positions[0]), outcome, bits_of(tones), message, ebn0_db)


def _judge(
    band: Baseband, slots: Slots, edges: framing.Edges, frame: slice, codec: Codec
) -> tuple[str, Message | None]:
    if not (edges.is_filled(frame) and edges.is_bounded(frame)):
        return Rejection.LENGTH.value, None
    outcome, message = _decode(codec, bits_of(slots.tones[frame]))
    if message is None or codec.profile is not Profile.CLASSIC:
        return outcome, message
    return (WEAK, None) if _is_weak(band, slots, edges, frame) else (outcome, message)


def _is_weak(band: Baseband, slots: Slots, edges: framing.Edges, frame: slice) -> bool:
    """Parity vouches for one doubtful bit, but not for two."""
    holes = (edges.strengths[frame] < framing.HOLE).sum()
    misfit = np.sort(slots.misfits[frame])[:-2].mean()
    return bool(
        holes + collisions.contested_bits(band, slots, frame) >= 2
        or slots.levels.min() ** 2 < LEAST_EBN0 * slots.noise
        or (not slots.coherent and misfit > LARGEST_INCOHERENT_MISFIT * slots.levels.prod())
        or _odds_of_hidden_errors(slots, frame) > LARGEST_ODDS
    )


def _odds_of_hidden_errors(slots: Slots, frame: slice) -> float:
    """Against bits that pass parity: that two of them, under one parity bit, are both wrong."""
    # An impulse makes its own slot noisier than the rest.
    noise = np.maximum(slots.noise, slots.misfits[frame] / (1.5 * NOISE_DIMENSIONS))
    odds = np.exp(-slots.margins[frame] / noise)
    if len(odds) != FRAME_BITS:
        return 0.0  # A user's layout has no parity groups.
    groups = np.column_stack([odds[:DATA_BITS].reshape(-1, PARITY_GROUP_BITS), odds[DATA_BITS:]])
    return float(np.square(groups.sum(axis=1)).sum() - odds @ odds) / 2


def _read_one_tone(band: Baseband, codec: Codec, crossing: int | None) -> Reading | None:
    keying = find_keying(band, codec.frame_bits)
    if keying is None:
        return None
    dead_tone = TONE_NAMES[keying.dead]
    readings = []
    for start in keying.starts:
        bits = bits_of(keying.tones[start : start + codec.frame_bits])
        outcome, message = _decode(codec, bits)
        position = int(keying.positions[start])
        readings.append(Reading(position, outcome, bits, message, keying.ebn0_db, dead_tone))
    valid = [each for each in readings if each.message]
    ours = [each for each in valid if each.message and each.message.frame.crossing == crossing]
    if len(ours) == 1:
        return ours[0]
    # Parity alone may pick the start only if the true one is sure to be among those that pass.
    sure = keying.ebn0_db > SURE_KEYING_DB and keying.pulses >= FRAME_LIKE_PULSES and not keying.cut
    if len(valid) == 1 and (sure or codec.profile is not Profile.CLASSIC):
        return valid[0]
    return readings[-1]._replace(outcome=AMBIGUOUS, message=None)
