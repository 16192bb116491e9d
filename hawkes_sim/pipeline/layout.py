"""How a point's paths are cut into shards, and how shards are packed into jobs.

Shard ``n`` of a point holds the paths from some earlier cut up to path ``n``. Following those
earlier cuts from any ``n`` leads back to 0 and passes each of the first ``n`` paths once. So
studies that want different numbers of paths share all but their last shards, and more paths
only add shards.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hawkes_sim.pipeline.frozen import Span

_SHARDS_TO_SHARE = 64
SHORTEST_SHARD_SECONDS = 2.0


class Shard(NamedTuple):
    """Paths ``first`` to ``stop - 1`` of a point."""

    key: str
    first: int
    stop: int


def shard_paths(paths: int, seconds_per_path: float, longest: float) -> int:
    """Paths in a shard: enough shards for many cores to share, each about equally long.

    The executor plays no part, so a laptop and a cluster give the same sums to the last bit.
    """
    total = paths * seconds_per_path
    seconds = min(longest, max(SHORTEST_SHARD_SECONDS, total / _SHARDS_TO_SHARE))
    size = math.ceil(paths / max(1, math.ceil(total / seconds)))
    unit = 10 ** max(0, len(str(size)) - 2)
    return -(-size // unit) * unit


def cut(wanted: Iterable[int], stored: Mapping[int, int], size: int) -> dict[int, list[int]]:
    """The cuts from 0 to each wanted number of paths, through stored shards where there are any.

    ``stored`` maps the last cut of a shard to its first. New shards end at multiples of ``size``.
    """
    firsts, stops = dict(stored), sorted({0, *stored})
    chains = {}
    for paths in sorted(set(wanted)):
        chain = [paths]
        while stop := chain[-1]:
            if stop not in firsts:
                firsts[stop] = max(stops[bisect_left(stops, stop) - 1], (stop - 1) // size * size)
            chain.append(firsts[stop])
        chains[paths] = chain[::-1]
        insort(stops, paths)
    return chains


def pack(seconds: Sequence[float], jobs: int) -> list[list[int]]:
    """Split work, in its order, among at most ``jobs`` jobs of nearly equal length.

    Neighbours share kernels and a study, so order keeps compiling rare and lets fits start early.
    """
    share, done = sum(seconds) / max(jobs, 1), 0.0
    packed: dict[int, list[int]] = {}
    for index, length in enumerate(seconds):
        packed.setdefault(min(jobs - 1, int((done + length / 2) / share)), []).append(index)
        done += length
    return list(packed.values())


def join(shards: Iterable[Shard]) -> list[Span]:
    """Write shards compactly, as spans."""
    spans: list[Span] = []
    for key, first, stop in shards:
        if spans and (spans[-1].key, spans[-1].cuts[-1]) == (key, first):
            spans[-1].cuts.append(stop)
        else:
            spans.append(Span(key, [first, stop]))
    return spans


def split(spans: Iterable[Span]) -> list[Shard]:
    """The shards of some spans."""
    return [Shard(span.key, *cuts) for span in spans for cuts in span.shards()]
