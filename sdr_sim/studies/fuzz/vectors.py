"""Conformance vectors: frames, and what a decoder must make of each."""

from itertools import islice

from linkstack.bulk import FIELDS
from linkstack.profiles import Profile
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.reports.tables import Cell, Table
from sdr_sim.studies.fuzz.decoders import our_codec
from sdr_sim.studies.fuzz.frames import TEST_KEYS, bit_cases, handled_like, key_of, values_in

VECTOR_FORMAT = 1
COLUMNS = ["format", "profile", "case", "bits", "key", "verdict", "reason", *FIELDS]


def vector_table(counts: dict[AnyProfile, int], seed: int) -> Table:
    rows: list[list[Cell]] = []
    for profile, count in counts.items():
        for family, case in islice(bit_cases(profile, seed, only_bits=True), count):
            [reading] = our_codec(profile, [case.bits])
            values = reading.values or ()
            verdict = "accept" if values else "reject"
            rows.append(
                [VECTOR_FORMAT, profile.value, family, case.bits, _key(profile, case.bits), verdict]
            )
            rows[-1] += [reading.reason, *values, *[None] * (len(FIELDS) - len(values))]
    return Table(COLUMNS, rows)


def _key(profile: AnyProfile, bits: str) -> str:
    """The key that the receiver holds for the frame's sender, if it holds one."""
    if handled_like(profile) is not Profile.MAC or len(bits) != profile.frame_bits:
        return ""
    key = key_of(values_in(bits, profile)["unit"])
    return key.hex() if key in TEST_KEYS.values() else ""
