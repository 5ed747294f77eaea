"""Random numbers that are a pure function of the seed, a path, the day and a position within the day.

No generator's state carries over, so a longer period or another home changes no draw.
"""

import hashlib

import numpy as np

from gridhood.core.arrays import Floats, Ints

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class RandomStream:
    """A counter-based stream of random numbers for one seed and path. `purpose` keeps a path's streams apart."""

    def __init__(self, seed: int, path: str, purpose: str) -> None:
        digest = hashlib.blake2b(f"{seed}\0{path}\0{purpose}".encode(), digest_size=8).digest()
        self._key = np.uint64(int.from_bytes(digest, "little"))

    def uniform(self, days: Ints, count: int) -> Floats:
        """`count` numbers between 0 and 1 (never either) for each day. A larger count only adds columns."""
        of_day = _mix(days.astype(np.uint64) * _GOLDEN + self._key)
        bits = _mix(of_day[:, None] + np.arange(1, count + 1, dtype=np.uint64) * _GOLDEN)
        return ((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52

    def normal(self, days: Ints, count: int) -> Floats:
        """Likewise from the standard normal distribution, by the Box-Muller transform."""
        pairs = self.uniform(days, 2 * count)
        return np.sqrt(-2 * np.log(pairs[:, ::2])) * np.cos(2 * np.pi * pairs[:, 1::2])


def _mix(bits: np.ndarray) -> np.ndarray:
    """SplitMix64's output function, in place: each input bit flips about half of the output bits."""
    bits ^= bits >> np.uint64(30)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits
