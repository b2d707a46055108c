"""What `decode` saw in the bursts that it could not read, and what would help."""

from collections import Counter
from collections.abc import Iterator

from linkstack.profiles import Codec, Profile

LONGEST_CUT_MS = 25
CHECKS = ("parity", "crc", "mac")


def advice(
    outcomes: Counter[str],
    durations_ms: Counter[int],
    codec: Codec,
    *,
    crossing_given: bool,
    recovering: bool,
) -> Iterator[str]:
    """A kind of loss is explained if it is a tenth of the frames or more."""

    def matters(*kinds: str) -> bool:
        return sum(outcomes[kind] for kind in kinds) >= max(outcomes["frame"] / 10, 1)

    classic = codec.profile is Profile.CLASSIC
    if matters("length"):
        yield from _on_length(outcomes, durations_ms, codec)
    if matters("distorted"):
        yield (
            "Distorted bursts are well above the noise, but are not one clean burst. A speech "
            "codec, lost samples and loud impulses do that. Record without compression."
        )
    if outcomes["ambiguous"] and classic and not crossing_given:
        yield (
            "An ambiguous burst has more than one place for its frame, as beside idle tone or "
            "with a dead tone. --crossing ID places it."
        )
    if matters(*CHECKS) and not classic and not recovering and type(codec) is Codec:
        yield "--recover may read the bursts that failed their check."


def _on_length(outcomes: Counter[str], durations_ms: Counter[int], codec: Codec) -> Iterator[str]:
    short_ms = sorted(
        codec.frame_bits - ms
        for ms in durations_ms.elements()
        if 0 < codec.frame_bits - ms <= LONGEST_CUT_MS
    )
    if 2 * len(short_ms) > outcomes["length"]:
        # The extremes of many bursts are more likely misjudged than true.
        least, most = short_ms[len(short_ms) // 10], short_ms[-1 - len(short_ms) // 10]
        yield (
            f"{'1 burst is' if len(short_ms) == 1 else f'{len(short_ms)} bursts are'} "
            f"{least if least == most else f'{least} to {most}'} ms short of a frame. A squelch "
            "that opens late, or a transmitter that keys up slowly, cuts off the start. Open the "
            "squelch, or send lead tone first: `linkstack encode --lead 300ms`."
        )
    elif not outcomes["frame"]:
        others = " or ".join(
            f"--profile {other}{' --keys FILE' * (other is Profile.MAC)}"
            for other in Profile
            if other != codec.name
        )
        yield (
            f"Bursts of the wrong length for {codec.name} may have another profile. Try {others}."
        )
