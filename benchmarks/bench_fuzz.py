"""The fuzzer's speed on one core, by CPU time.

With --every-wrong-frame, it instead spoils each frame of the default run in every way that two
bit errors can get past parity, and counts the trains that are left unwarned. With --sample
too, it takes every 19th of those.
"""

import sys
import time
from collections.abc import Callable
from itertools import combinations, islice

from linkstack.frame import FRAME_BITS
from linkstack.profiles import Profile
from sdr_sim.reports.tables import Column, Table
from sdr_sim.studies.fuzz.bits import BitTrial
from sdr_sim.studies.fuzz.cases import Edit, Run, SequenceCase, Threat
from sdr_sim.studies.fuzz.clean_run import site_setup
from sdr_sim.studies.fuzz.decoders import reference
from sdr_sim.studies.fuzz.findings import FindingLog
from sdr_sim.studies.fuzz.frames import PLAIN, flipped, sealed, values_in
from sdr_sim.studies.fuzz.oracle import judge_sequence
from sdr_sim.studies.fuzz.patterns import every_pattern_count, fuzz_patterns
from sdr_sim.studies.fuzz.player import Player
from sdr_sim.studies.fuzz.samples import fuzz_samples
from sdr_sim.studies.fuzz.sequences import SequenceFuzzer, Target

Stage = Callable[[Profile, int, int, FindingLog, Callable[[int], None]], object]


def sequences(
    profile: Profile, count: int, seed: int, log: FindingLog, advance: Callable[[int], None]
) -> None:
    SequenceFuzzer(Target(), profile, seed).fuzz(count, advance)


def per_second(stage: Stage, profile: Profile, count: int) -> float:
    """Making the cases, judging them and shrinking the findings are all included."""
    stage(profile, 10, 2, FindingLog(), lambda _: None)
    start_s = time.process_time()
    stage(profile, count, 1, FindingLog(), lambda _: None)
    return count / (time.process_time() - start_s)


def speeds() -> Table:
    stages: list[tuple[str, Stage, int | None]] = [
        ("bits: every pattern up to four", fuzz_patterns, None),
        ("bits: a budget of three million", fuzz_patterns, 3_000_000),
        ("bits: one at a time, through the codec", BitTrial().fuzz, 20_000),
        ("samples", fuzz_samples, 600),
        ("sequences", sequences, 1400),
    ]
    return Table(
        ["Cases a second", *(Column(profile.value, ",.0f") for profile in Profile)],
        [
            (name, *(per_second(stage, p, count or every_pattern_count(p)) for p in Profile))
            for name, stage, count in stages
        ],
    )


def every_wrong_frame(step: int) -> Table:
    profile, run = Profile.CLASSIC, Run("default", 1)
    player = Player(site_setup(run.scenario, {}, profile), run)
    plain = sealed(profile, PLAIN)
    pairs = [list(pair) for pair in combinations(range(FRAME_BITS), 2)]
    readings = reference(profile, [flipped(plain, pair) for pair in pairs])
    hidden = [pair for pair, read in zip(pairs, readings, strict=True) if read.reason != "parity"]
    cases = acted_on = unwarned = 0
    spoilt = (
        (frame.heard, flipped(frame.heard.bits, pair))
        for frame in player.traffic.frames
        for pair in hidden
    )
    ours = (one for one in spoilt if values_in(one[1])["crossing"] == player.setup.site.crossing)
    for heard, bits in islice(ours, 0, None, step):
        edit = Edit(heard, heard._replace(bits=bits))
        outcome = judge_sequence(player, SequenceCase(profile, run, Threat.CORRUPTION, (edit,)))
        cases += 1
        acted_on += outcome.acted_on
        unwarned += outcome.unwarned
    row = (len(player.traffic.frames), cases, acted_on, unwarned)
    return Table(["Frames", "Wrong frames", "Acted on", "Unwarned"], [row])


if __name__ == "__main__":
    step = 19 if "--sample" in sys.argv else 1
    (every_wrong_frame(step) if "--every-wrong-frame" in sys.argv else speeds()).print()
