"""Random moments that are spread evenly."""

from random import Random

from sdr_sim.seeds import child_seed

STRATA_BITS = 6


def stratified(seed: int, number: int, rng: Random) -> float:
    """Uniform from 0 to 1, and any 2, 4 ... 64 numbers in a row from 0 fall one in each half,
    quarter and so on, so a few trials already cover the range. This is van der Corput's sequence
    with Owen's scrambling."""
    block, number = divmod(number, 1 << STRATA_BITS)
    stratum = 0
    for bit in range(STRATA_BITS):
        flip = child_seed(seed, block, bit, number % (1 << bit))
        stratum = 2 * stratum + (((number >> bit) ^ flip) & 1)
    return (stratum + rng.random()) / (1 << STRATA_BITS)
