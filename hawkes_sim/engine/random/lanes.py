"""Eight SFC64 generators in step, which fill arrays with random numbers in vector registers."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from hawkes_sim.engine.random.streams import SMALL, STREAM_WORDS, Stream, next_word, seed, uniform
from hawkes_sim.engine.simd.elementary import smaller
from hawkes_sim.engine.simd.jit import bare_kernel, helper, inlined, intrinsic, never_inline
from hawkes_sim.engine.simd.vectors import (
    FLOAT,
    WIDTH,
    WORD,
    Value,
    Variable,
    gather,
    load,
    strides,
    unpack,
)
from hawkes_sim.model.laws.base import Floats

LANES = 8
"""The 64-bit words of the widest register. It is fixed, so that every CPU draws the same."""


def new_stream(key: Stream, index: int) -> Stream:
    """The scalar stream of this key and index, followed by the state of its lanes."""
    stream = np.empty(STREAM_WORDS * (1 + LANES), dtype=np.uint64)
    _seed_lanes(stream, key, np.uint64(index))
    return stream


@bare_kernel
def _seed_lanes(stream: Stream, key: Stream, index: Any) -> None:
    seed(stream, key, index)
    for i in range(STREAM_WORDS, stream.size):
        stream[i] = next_word(stream)


@contextlib.contextmanager
def generator(builder: Any, stream: Any) -> Iterator[Callable[[], Value]]:
    """Hold the lanes' state in registers. Yields ``streams.next_word`` for all lanes at once."""
    homes = [WORD(STREAM_WORDS + LANES * i) for i in range(STREAM_WORDS)]
    state = [Variable(load(builder, stream.data, home, LANES, WORD)) for home in homes]

    def next_words() -> Value:
        a, b, c, counter = (each.get() for each in state)
        word = a + counter + b
        following = (b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + word, counter + 1)
        for each, value in zip(state, following, strict=True):
            each.set(value)
        return word

    yield next_words
    for each, home in zip(state, homes, strict=True):
        each.get().store(stream.data, home)


def one_to_two(words: Value) -> Value:
    """The top 52 bits as a uniform on [1, 2)."""
    return (words >> 12 | 0x3FF << 52).view(FLOAT)


@intrinsic
def fill_words(typing: Any, stream: Any, out: Any) -> Any:
    """Fill whole vectors of floats with random bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        stream, out = unpack(context, builder, signature.args, args)
        with (
            generator(builder, stream) as words,
            strides(builder, WORD(0), out.nitems, LANES) as (i, _),
        ):
            words().store(out.data, i)

    return types.void(types.uint64[::1], types.float64[::1]), emit


@intrinsic
def _fill_grid(typing: Any, stream: Any, out: Any) -> Any:
    """Fill whole vectors with uniforms of 52 bits, and say whether any is below ``SMALL``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stream, out = unpack(context, builder, signature.args, args)
        least = Variable(gather(builder, [FLOAT(1.0)] * LANES))
        with (
            generator(builder, stream) as words,
            strides(builder, WORD(0), out.nitems, LANES) as (i, _),
        ):
            u = one_to_two(words()) - (1 - 2.0**-53)
            u.store(out.data, i)
            least.set(smaller(least.get(), u))
        return cgutils.is_true(builder, (least.get() < SMALL).mask())

    return types.boolean(types.uint64[::1], types.float64[::1]), emit


@inlined
def padded(size: int) -> int:
    """The least length that holds this many values and that every vector loop fills whole."""
    return (size + 2 * WIDTH - 1) & -2 * WIDTH


@helper
def fill_uniform(stream: Stream, out: Floats) -> None:
    """Fill an array of ``padded`` length with what ``streams.uniform`` draws, in law."""
    never_inline()
    if _fill_grid(stream, out):
        for i in range(out.size):
            if out[i] < SMALL:
                out[i] = SMALL * uniform(stream)
