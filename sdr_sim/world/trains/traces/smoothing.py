"""Taking measurement noise out of samples, and no more: exact samples are left as they are.

Both kinds of trace have the same model, in which acceleration wanders as a random walk. So the
third derivative of position, or the second of speed, is small, and what is not small is noise.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdr_sim.world.trains.traces.log import Flags, Floats

JERK_DENSITY = 0.01
"""In m2/s5: acceleration changes by about 0.1 m/s2 in a second."""
SHORTEST_STEP_S = 0.25
OF_SPEED, OF_POSITION = 2, 3
"""The order of the derivative that is small."""
LONGEST_TELLING_STEP_S = {OF_SPEED: 2.5, OF_POSITION: 6.0}
"""Between samples further apart, noise cannot be told from driving."""
NEGLIGIBLE_NOISE = {OF_SPEED: 0.02, OF_POSITION: 1e-4}
NOISE_WINDOW = 21
SUDDEN_CHANGE_MPS2 = 2.5
_MEDIAN_TO_DEVIATION = 1.4826


def runs_of(flags: Flags) -> list[tuple[int, int]]:
    """The start and the end, as for a slice, of each run of true flags."""
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def is_near(times_s: Floats, marks_s: Floats, reach_s: float) -> Flags:
    """`marks_s` are in order."""
    earlier, later = (np.searchsorted(marks_s, times_s + side * reach_s) for side in (-1, 1))
    return np.asarray(later > earlier)


def running_median(values: Floats, width: int) -> Floats:
    from scipy.ndimage import median_filter

    return np.asarray(median_filter(values, min(width, len(values) | 1), mode="nearest"))


def thinned(times_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Samples closer than `SHORTEST_STEP_S` averaged, the first and last apart."""
    slots = np.floor(times_s / SHORTEST_STEP_S)
    slots[[0, -1]] = -1, np.inf
    _, starts, counts = np.unique(slots, return_index=True, return_counts=True)
    return np.add.reduceat(times_s, starts) / counts, np.add.reduceat(values, starts) / counts[
        :, None
    ]


def typical_noise(times_s: Floats, values: Floats, order: int) -> float:
    """The standard deviation of the noise, leaving out where the train stands dead still."""
    if len(times_s) < 4 * order:
        return 0.0
    roughness, _, telling = _roughness(times_s, values, order)
    movement = values if order == OF_SPEED else np.diff(values, axis=0)
    used = roughness[telling & sliding_window_view(movement.any(axis=1), 3).any(axis=1)]
    return float(np.median(used)) * _MEDIAN_TO_DEVIATION if len(used) >= 3 * order else 0.0


def smoothed(
    times_s: Floats, values: Floats, order: int, resolution: float, doubt: Floats | float = 0.0
) -> Floats:
    """The likeliest true values: a Whittaker smoother whose weights follow the local noise.
    `doubt` is the least deviation to allow each sample."""
    if len(times_s) < 4 * order:
        return values
    variances = np.maximum(_noise_variances(times_s, values, order), np.square(doubt))
    if variances.max() < NEGLIGIBLE_NOISE[order] ** 2:
        return values
    return likeliest(times_s, values, order, np.maximum(variances, min(resolution, 100) ** 2 / 12))


def likeliest(times_s: Floats, values: Floats, order: int, variances: Floats) -> Floats:
    from scipy.linalg import solveh_banded

    # With D the derivative and V the variances, the noise is V D' (Q + D V D')^-1 D values.
    # This form stays well conditioned where the variances are zero.
    weights = _derivative_weights(times_s, order)
    count = len(weights)
    bands = np.zeros((order + 1, count))
    bands[0] = JERK_DENSITY * order / (times_s[order:] - times_s[:-order])
    for lag in range(order + 1):
        for tap in range(lag, order + 1):
            bands[lag, : count - lag] += (
                weights[: count - lag, tap]
                * weights[lag:, tap - lag]
                * variances[tap : tap + count - lag]
            )
    bands[0] *= 1 + 1e-13
    pulls = solveh_banded(bands, _apply(weights, values), lower=True)
    noise = np.zeros_like(values)
    for tap in range(order + 1):
        noise[tap : tap + count] += weights[:, tap, None] * pulls
    return values - variances[:, None] * noise


def _derivative_weights(times_s: Floats, order: int) -> Floats:
    """For each window of `order` + 1 samples, the weights that give that derivative."""
    windows = sliding_window_view(times_s, order + 1)
    gaps = windows[:, :, None] - windows[:, None, :] + np.eye(order + 1)
    return np.asarray(math.factorial(order) / gaps.prod(axis=2))


def _apply(weights: Floats, values: Floats) -> Floats:
    windows = sliding_window_view(values, weights.shape[1], axis=0)
    return np.asarray(np.einsum("wt,wat->wa", weights, windows - windows[:, :, :1]))


def _roughness(times_s: Floats, values: Floats, order: int) -> tuple[Floats, Floats, Flags]:
    """For each window: the noise that would explain its derivative, how much of that a sudden
    change of acceleration could explain, and whether its samples are close enough to tell."""
    weights = _derivative_weights(times_s, order)
    gain = np.linalg.norm(weights, axis=1)
    step_s = (times_s[order:] - times_s[:-order]) / order
    roughness = np.linalg.norm(_apply(weights, values), axis=1) / gain
    if values.shape[1] > 1:
        roughness /= 1.75  # The median length of a plane's noise, over that of one axis.
    return roughness, SUDDEN_CHANGE_MPS2 / step_s / gain, step_s <= LONGEST_TELLING_STEP_S[order]


def _noise_variances(times_s: Floats, values: Floats, order: int) -> Floats:
    roughness, drivable, telling = _roughness(times_s, values, order)

    def around(per_window: Floats) -> Floats:
        margin = NOISE_WINDOW // 2
        padded = np.pad(per_window * telling, (margin + 1, margin + order - 1), mode="symmetric")
        return sliding_window_view(padded, NOISE_WINDOW)

    steady = (np.median(around(roughness), axis=1) * _MEDIAN_TO_DEVIATION) ** 2
    glitches = around(np.where(roughness > drivable, roughness**2, 0)).mean(axis=1)
    return np.asarray(
        np.maximum(steady, 2 * glitches).clip(typical_noise(times_s, values, order) ** 2)
    )
