"""Random streams: Doty-Humphrey's SFC64, as in NumPy, with one stream for each index.

The state holds a counter, so streams that start apart cannot meet within 2⁶⁴ draws.
"""

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.simd.jit import helper, inlined

Stream = NDArray[np.uint64]

STREAM_WORDS = 4
"""The length of a stream's state."""

SMALL = 2.0**-20
"""A uniform below this is drawn again within (0, SMALL), so that no tail ends at 2⁻⁵³.

That leaves 32 of a draw's 52 bits significant, and costs a second draw once in a million."""


def split_key(key: int) -> Stream:
    """A key of up to 128 bits as the two words that ``seed`` takes."""
    return np.array(divmod(key, 1 << 64), dtype=np.uint64)


@inlined
def _mix(word: np.uint64) -> np.uint64:
    """One step of SplitMix64: a bijection that spreads each bit over the word."""
    word += np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)


@inlined
def next_word(stream: Stream) -> np.uint64:
    """64 random bits."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    word = a + b + counter
    stream[0] = b ^ b >> np.uint64(11)
    stream[1] = c + (c << np.uint64(3))
    stream[2] = (c << np.uint64(24) | c >> np.uint64(40)) + word
    stream[3] = counter + np.uint64(1)
    return word


@helper
def seed(stream: Stream, key: Stream, index: int) -> None:
    """Start the stream of this key and index. No two pairs share a state."""
    stream[0] = _mix(key[0])
    stream[1] = _mix(key[1] ^ stream[0])
    stream[2] = _mix(np.uint64(index) ^ stream[1])
    stream[3] = 1
    for _ in range(12):  # As NumPy seeds it.
        next_word(stream)


@inlined
def uniform(stream: Stream) -> float:
    """Uniform on (0, 1), ends excluded, with at least 32 significant bits however small it is."""
    scale = 2.0**-52
    while True:
        steps = np.int64(next_word(stream) >> np.uint64(12)) + 0.5
        if steps > SMALL * 2.0**52:
            return float(steps * scale)
        scale *= SMALL
