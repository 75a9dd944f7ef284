"""A stream of random numbers for each run: xoshiro256++, seeded by SplitMix64.

Generated code does the same arithmetic in the same order (jump_state.h), so the two back ends agree
to the last bit.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from popc.runtime.blueprint import Array

Streams = NDArray[np.uint64]
"""(4, runs): the state of each run's generator."""

_LN2_HIGH, _LN2_LOW = float.fromhex("0x1.62e42fee00000p-1"), float.fromhex("0x1.a39ef35793c76p-33")
_BITS_OF_ONE, _BITS_OF_ROOT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD


def seeded(seed: int, runs: range) -> Streams:
    """Run r starts from the outputs 4r to 4r + 3 of SplitMix64, which can be reached directly."""
    first = 4 * np.arange(runs.start, runs.stop, dtype=np.uint64)
    z = (first + np.arange(1, 5, dtype=np.uint64)[:, None]) * 0x9E3779B97F4A7C15 + np.uint64(seed)
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return (z ^ (z >> 31)).astype(np.uint64)


def uniform(streams: Streams, count: int) -> Array:
    """(count, runs) numbers strictly between 0 and 1. The streams move on."""
    a, b, c, d = streams
    bits = np.empty((count, len(a)), dtype=np.uint64)
    for row in bits:
        np.add(_rotated(a + d, 23), a, out=row)
        shifted = b << 17
        c ^= a
        d ^= b
        b ^= c
        a ^= d
        c ^= shifted
        d[:] = _rotated(d, 45)
    return (bits >> 12 | _BITS_OF_ONE).view(float) - (1 - 2.0**-53)


def _rotated(bits: NDArray[Any], by: int) -> NDArray[Any]:
    return bits << by | bits >> (64 - by)


def exponential(u: Array) -> Array:
    """-log(u), as `normal_log` in vector_math.h has it. NumPy's own differs between processors."""
    bits = u.view(np.int64)
    n = (bits - _BITS_OF_ROOT_HALF) >> 52
    m = (bits - (n << 52)).view(float)
    s = (m - 1) / (m + 1)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (2 / 3 + z * (2 / 5)) + z2 * (2 / 7 + z * (2 / 9))
    high = (2 / 11 + z * (2 / 13)) + z2 * (2 / 15 + z * (2 / 17))
    series = low + z4 * (high + z4 * (2 / 19 + z * (2 / 21)))
    return -(n * _LN2_HIGH + (2 * s + (s * z * series + n * _LN2_LOW)))
