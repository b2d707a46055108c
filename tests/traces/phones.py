"""A known journey, and the faults with which phones record such journeys."""

from datetime import datetime, timedelta

import numpy as np

# Away from a platform, a stop of a minute, and on to the end of the line.
TIMES_S = np.arange(1200.0)
SPEEDS_MPS = np.interp(
    TIMES_S,
    [0, 40, 90, 380, 420, 480, 550, 800, 830, 1100, 1140],
    [0, 0, 30, 30, 0, 0, 35, 35, 20, 20, 0],
)
POSITIONS_M = np.r_[0, np.cumsum(SPEEDS_MPS[1:] + SPEEDS_MPS[:-1]) / 2]


class Phone:
    """Each method adds one fault at a place drawn from the seed."""

    def __init__(self, seed):
        self.draw = np.random.default_rng(seed)
        self.stamps_s = TIMES_S.copy()
        self.along_m = POSITIONS_M.copy()
        self.speeds_mps = np.abs(SPEEDS_MPS + self.draw.normal(0, 0.15, 1200)) * (SPEEDS_MPS > 0)
        self.errors_m = self.draw.normal(0, 1, (1200, 2))
        for row in range(1, 1200):
            self.errors_m[row] += 0.95 * self.errors_m[row - 1]
        self.kept = np.ones(1200, dtype=bool)

    def _rows(self, count):
        first = self.draw.integers(100, 1050)
        return slice(first, first + count)

    def clean(self):
        pass

    def first_fix_from_a_mast(self):
        self.errors_m[:3] += self.draw.normal(0, 1500, 2)

    def strays(self):
        for count in (1, 1, 1, 2, 4):
            self.errors_m[self._rows(count)] += self.draw.normal(0, 300, 2)

    def scatter(self):
        self.errors_m[self._rows(25)] += self.draw.normal(0, 60, (25, 2))

    def tunnel(self):
        self.kept[self._rows(45)] = False

    def frozen(self):
        rows = self._rows(30)
        self.along_m[rows], self.errors_m[rows] = self.along_m[rows][0], self.errors_m[rows][0]
        self.speeds_mps[rows] = 0

    def mast_in_a_tunnel(self):
        rows = self._rows(40)
        self.along_m[rows], self.errors_m[rows] = self.along_m[rows][9], self.draw.normal(0, 700, 2)
        self.speeds_mps[rows] = 0

    def lag(self):
        start_s = self.draw.integers(100, 300)
        self.along_m -= np.interp(TIMES_S, start_s + np.array([0, 20, 30]), [0, 200, 0])

    def lag_and_snap(self):
        start_s = self.draw.integers(100, 300)
        self.along_m -= np.interp(TIMES_S, start_s + np.array([0, 40, 41]), [0, 150, 0])

    def offset(self):
        self.errors_m[self._rows(1200)] += self.draw.normal(0, 50, 2)

    def stamps(self):
        for late_s in (-1, -1, 1, -5, -30):
            self.stamps_s[self._rows(1)] += late_s

    def gpx(self, *, speeds, every=1):
        """On a curve of 6 km radius, at the equator."""
        north_m, east_m = 6000 * np.cos(self.along_m / 6000), 6000 * np.sin(self.along_m / 6000)
        degrees = (np.c_[north_m, east_m] + self.errors_m) / (110_574, 111_319.5) + (0, 30)
        points = [
            f'<trkpt lat="{degrees[row, 0]:.7f}" lon="{degrees[row, 1]:.7f}"><time>'
            f"{datetime(2024, 5, 6) + timedelta(seconds=self.stamps_s[row]):%FT%TZ}</time>"
            + f"<extensions><speed>{self.speeds_mps[row]:.2f}</speed></extensions>" * speeds
            + "</trkpt>\n"
            for row in np.flatnonzero(self.kept)[::every]
        ]
        return f"<gpx><trk><trkseg>\n{''.join(points)}</trkseg></trk></gpx>"


FAULTS = [name for name in vars(Phone) if name[0] != "_" and name != "gpx"]
