"""From points in space to signed distance along the track.

Adding up the steps between fixes would add up their jitter too, and a standing train would creep.
So the track is drawn through fixes well apart, and every fix is projected onto it.
"""

import math

import numpy as np

from sdr_sim.world.trains.traces.log import Floats

CHORD_M = 25.0
HEADING_MEMORY_M = 40.0
REVERSAL_COSINE = -0.5


def distances_along_track(points_m: Floats, noise_m: float) -> Floats:
    """Positive in the direction of the first movement."""
    anchors = _anchors(points_m, max(CHORD_M, 6 * noise_m))
    distances_m = np.zeros(len(points_m))
    heading = np.zeros(3)
    for number, first in enumerate(anchors[:-1]):
        last = anchors[number + 1]
        chord = points_m[last] - points_m[first]
        length_m = math.hypot(*chord)
        if length_m == 0:
            break
        # The heading is a running mean, so one stray chord cannot turn the train round.
        forward = -chord if heading @ chord < REVERSAL_COSINE * length_m else chord
        heading = heading * HEADING_MEMORY_M + forward
        heading /= math.hypot(*heading)
        end = len(points_m) if last == anchors[-1] else last + 1
        along_m = (points_m[first:end] - points_m[first]) @ forward / length_m
        distances_m[first:end] = distances_m[first] + along_m
    return distances_m


def _anchors(points_m: Floats, chord_m: float) -> list[int]:
    points = points_m.tolist()
    anchors = [0]
    for index, point in enumerate(points):
        if math.dist(point, points[anchors[-1]]) >= chord_m:
            anchors.append(index)
    if len(anchors) == 1:
        anchors.append(int(np.linalg.norm(points_m - points_m[0], axis=1).argmax()))
    return anchors
