"""One seed, and one independent stream of it for each named component."""

from hashlib import blake2b


def child_seed(seed: int, *names: str | int) -> int:
    """A 63-bit seed that depends on `seed` and `names` alone, on any machine."""
    return int.from_bytes(blake2b(repr((seed, *names)).encode(), digest_size=8).digest()) >> 1


def unit_draw(seed: int, *names: str | int) -> float:
    """One number from 0 to just under 1, where a whole generator would be wasted."""
    return (child_seed(seed, *names) >> 10) / (1 << 53)
