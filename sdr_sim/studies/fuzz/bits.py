"""The bit level, one frame at a time: a decoder on trial against another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from linkstack.profiles import Profile
from sdr_sim.plugins.choices import AnyProfile
from sdr_sim.studies.fuzz.cases import BitCase
from sdr_sim.studies.fuzz.decoders import Decoder, Reading, difference, our_codec, reference
from sdr_sim.studies.fuzz.findings import Cause, FindingLog, Kind, smallest
from sdr_sim.studies.fuzz.frames import PLAIN, bit_cases, flipped, sealed, values_in

BATCH = 500
SURELY_CAUGHT_BITS = 4
Advance = Callable[[int], None]


@dataclass
class FamilyTally:
    cases: int = 0
    wrongly_accepted: int = 0


def undetected(profile: AnyProfile, flips: int) -> Cause:
    """Damage that makes another valid frame, so that no decoder can tell."""
    if profile is Profile.CLASSIC:
        return Cause(Kind.WEAKNESS, "damage passes parity", wrongly_accepted=True)
    if not isinstance(profile, Profile):
        return Cause(Kind.WEAKNESS, "damage passes the check", wrongly_accepted=True)
    by_chance = profile is Profile.CRC and flips > SURELY_CAUGHT_BITS
    kind = Kind.WEAKNESS if by_chance else Kind.DEFECT
    return Cause(kind, f"damage passes the {profile.name}", wrongly_accepted=True)


@dataclass(frozen=True)
class BitTrial:
    tried: Decoder = our_codec
    trusted: Decoder = reference

    def judge(self, profile: AnyProfile, cases: Sequence[BitCase]) -> list[list[Cause]]:
        """Fewer verdicts than cases if the decoder on trial had to be given up."""
        frames = [case.bits for case in cases]
        return list(
            map(self.causes, cases, self.tried(profile, frames), self.trusted(profile, frames))
        )

    @staticmethod
    def causes(case: BitCase, got: Reading, due: Reading) -> list[Cause]:
        if cause := difference(got, due):
            return [cause]
        is_damaged = case.sent not in ("", case.bits)
        return [undetected(case.profile, case.size)] if got.values and is_damaged else []

    def fuzz(
        self, profile: AnyProfile, count: int, seed: int, log: FindingLog, advance: Advance
    ) -> dict[str, FamilyTally]:
        tallies: dict[str, FamilyTally] = {}
        stream = islice(bit_cases(profile, seed, only_bits=self.tried is not our_codec), count)
        while batch := list(islice(stream, BATCH)):
            verdicts = self.judge(profile, [case for _, case in batch])
            for (family, case), causes in zip(batch, verdicts, strict=False):
                tally = tallies.setdefault(family, FamilyTally())
                tally.cases += 1
                tally.wrongly_accepted += any(cause.wrongly_accepted for cause in causes)
                log.note(case, causes)
            log.cases += len(verdicts)
            advance(len(batch))
            if len(verdicts) < len(batch):
                break
        return tallies

    def shrink(self, log: FindingLog) -> None:
        for finding in log.to_shrink():
            if isinstance(finding.case, BitCase):
                finding.case = self._shrunk(finding.case, finding.cause)

    def _shrunk(self, case: BitCase, cause: Cause) -> BitCase:
        profile, bits, sent = case.profile, case.bits, case.sent

        def fails(fewer: str) -> bool:
            return self.judge(profile, [replace(case, bits=fewer)]) == [[cause]]

        if len(bits) != profile.frame_bits or bits.strip("01"):
            kept = smallest(
                bits, lambda characters: bool(characters) and fails("".join(characters))
            )
            return replace(case, bits="".join(kept))
        if len(sent) == len(bits):
            places = [place for place in range(len(bits)) if bits[place] != sent[place]]
            return replace(
                case, bits=flipped(sent, smallest(places, lambda few: fails(flipped(sent, few))))
            )
        if not isinstance(profile, Profile):
            return case
        values = list(values_in(bits).items())
        odd = smallest(values, lambda few: fails(sealed(profile, PLAIN | dict(few))))
        return case if odd == values else replace(case, bits=sealed(profile, PLAIN | dict(odd)))
