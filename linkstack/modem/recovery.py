"""A second try at a protected burst that failed its check.

Its soft bits are added to those of earlier failed copies, and then the likeliest patterns of
errors are tried in order. Only the frame's own check ever accepts a result, and it is asked at most
`MOST_TRIES` times for a reading. That bounds what recovery adds to the undetected errors.
"""

import heapq
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from linkstack.modem.baseband import Floats
from linkstack.modem.reading import Expectation, Reading
from linkstack.modem.reception import Recovery
from linkstack.modem.waveform import BIT_RATE_HZ

MOST_TRIES = 512
MOST_STARTS = 8
DEAREST_TRY = 25.0
"""In nats under the likeliest reading. Bits that were heard clearly are not changed."""
COPIES_WITHIN_S = 2.0
MOST_KEPT = 8
LARGEST_SHIFT_BITS = 24
"""Between where two copies seem to start."""
CHECK_BITS = 32
"""A frame ends in at least this much check value, where any two messages differ."""
SAME_BURST_EVIDENCE = 12.0


class Failed(NamedTuple):
    """A burst's soft bits, from `LARGEST_SHIFT_BITS` before its likeliest start to as far after
    its end."""

    time_s: float
    mark_odds: Floats
    start_scores: Floats


Kept = tuple[Failed, ...]


def recover(
    reading: Reading, time_s: float, kept: Kept, expected: Expectation
) -> tuple[Reading, Kept]:
    """The reading, as a frame if one is found, and the failed bursts that are still of use."""
    if reading.soft is None:
        return reading, kept
    positions, mark_odds, start_scores = reading.soft
    count, reach = expected.frame_bits, LARGEST_SHIFT_BITS
    first = int(start_scores.argmax()) - reach
    this = Failed(
        time_s,
        _part(mark_odds, first, count + 2 * reach, 0.0),
        _part(start_scores - start_scores.max(), first, 2 * reach + 1, -np.inf),
    )
    kept = tuple(each for each in kept if time_s - each.time_s < COPIES_WITHIN_S)
    # Two windows may show one burst, which is no copy of itself.
    earlier = [each for each in kept if time_s - each.time_s > count / BIT_RATE_HZ / 2]
    copies = {each.time_s: copy for each in earlier if (copy := _aligned(each, this, count))}
    odds = this.mark_odds + sum(copy.mark_odds for copy in copies.values())
    # One copy that is cut short must not veto the start which the others show.
    scores = this.start_scores + sum(
        np.maximum(copy.start_scores, -DEAREST_TRY / 2) for copy in copies.values()
    )
    for start, bits, flipped in islice(_candidates(odds, scores, count), MOST_TRIES):
        outcome, message = expected.decode(bits)
        if message:
            found = reading._replace(
                position=int(positions[first + start]),
                outcome=outcome,
                bits=bits,
                message=message,
                duration_bits=None,
                recovery=Recovery(1 + len(copies), flipped),
            )
            return found, tuple(each for each in earlier if each.time_s not in copies)
    return reading, (*earlier, this)[-MOST_KEPT:]


def _part(values: Floats, first: int, count: int, beyond: float) -> Floats:
    part = np.full(count, beyond)
    inside = values[max(first, 0) : max(first + count, 0)]
    part[max(-first, 0) :][: len(inside)] = inside
    return part


def _aligned(other: Failed, this: Failed, count: int) -> Failed | None:
    """`other` moved to lie on `this`, or None unless the two hold the same bits."""
    ours = np.tanh(this.mark_odds[LARGEST_SHIFT_BITS:][:count] / 2)
    theirs = np.tanh(other.mark_odds / 2)
    place = int(np.correlate(theirs, ours).argmax())
    # By slot, the evidence that both were sent as the same bit, and not as two random ones.
    same = np.log1p(0.98 * ours * theirs[place : place + count])
    if same.sum() < SAME_BURST_EVIDENCE or same[-CHECK_BITS:].sum() < 0:
        return None
    shift = place - LARGEST_SHIFT_BITS
    return Failed(
        other.time_s,
        _part(other.mark_odds, shift, len(other.mark_odds), 0.0),
        _part(other.start_scores, shift, len(other.start_scores), -np.inf),
    )


def _candidates(odds: Floats, scores: Floats, count: int) -> Iterator[tuple[int, str, int]]:
    """Each start, its bits and how many of them are flipped, the likeliest first."""
    # A heap of: cost, start, bits, flips, and the rank of the most certain bit that is flipped.
    heap, doubts = [], {}
    for start in np.argsort(-scores)[:MOST_STARTS].tolist():
        frame = odds[start : start + count]
        order = np.argsort(np.abs(frame)).tolist()
        doubts[start] = np.abs(frame)[order].tolist(), [1 << count - 1 - at for at in order]
        word = int.from_bytes(np.packbits(frame > 0).tobytes()) >> -count % 8
        heap.append((float(scores.max() - scores[start]), start, word, 0, -1))
    while heap and heap[0][0] < DEAREST_TRY:
        cost, start, word, flips, rank = heapq.heappop(heap)
        yield start, f"{word:0{count}b}", flips
        costs, masks = doubts[start]
        if rank + 1 < count:
            # Every set of bits comes once: add the next bit, or put it in place of the last.
            cost, word = cost + costs[rank + 1], word ^ masks[rank + 1]
            heapq.heappush(heap, (cost, start, word, flips + 1, rank + 1))
            if flips:
                heapq.heappush(
                    heap, (cost - costs[rank], start, word ^ masks[rank], flips, rank + 1)
                )
