"""Merging shards, as a tree within a job and, where they are many, as a tree of jobs."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import dask.bag

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline import mending, samples
from hawkes_sim.pipeline.files import read_seal
from hawkes_sim.pipeline.frozen import Run, Span
from hawkes_sim.pipeline.layout import split
from hawkes_sim.pipeline.shard_job import check_key, load_point
from hawkes_sim.pipeline.store import Store, read_shard, write_shard
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.recording.experiment import Point, Summary

_BRANCHES = 8


def _fold(point: Point, count: int, read: Callable[[int], Summary]) -> Summary:
    """Merge ``read(0)`` to ``read(count − 1)``, holding a few summaries for each tree level.

    The scheduler is the serial one because HDF5 is not safe across threads.
    """
    leaves = dask.bag.from_sequence(range(count), partition_size=_BRANCHES).map(read)
    return leaves.fold(point.experiment.merge, split_every=_BRANCHES).compute(scheduler="sync")


def merge_span(run: Run, point: Point, span: Span, *, may_simulate: bool = True) -> Summary:
    """The summary of all the paths of a span. An unusable shard is made again, where allowed."""
    shards = split([span])

    def summary(index: int) -> Summary:
        shard = shards[index]
        if found := mending.find(run, shard):
            return read_shard(*found)
        if may_simulate:
            return mending.remake(run, point, shard)
        raise HawkesError(
            f"{Store(Path(run.store)).path(shard.key, shard.stop)} was changed or removed a moment "
            "ago. Run the same command again, and a cluster job will make it"
        )

    return _fold(point, len(shards), summary)


def _part(run: Run, job: int, span: Span) -> Path:
    return run.folder / "parts" / str(job) / f"{span.key}.nc"


def _read_part(parts: Sequence[Path], index: int) -> Summary:
    return read_shard(parts[index], read_seal(parts[index]))


def merge_group(run: Run, job: int) -> None:
    """The lower level of the tree: one file for each point in a group of shards."""
    for span in run.merges[job].spans:
        point = load_point(run, span.key)
        write_shard(_part(run, job, span), point, span.cuts[0], merge_span(run, point, span))


def aggregate(run: Run, study: str, output: Path) -> None:
    """The root of the tree: ``samples.nc``."""
    work = run.studies[study]
    design = Design.from_dict(json.loads(run.design_file(study).read_bytes()))
    parts = defaultdict(list)
    for job in work.merges:
        for span in run.merges[job].spans:
            parts[span.key].append(_part(run, job, span))
    summaries = {}
    for point, span in zip(design.points, work.task.spans, strict=True):
        if files := parts[check_key(point, span.key).key]:
            summaries[span.key] = _fold(point, len(files), partial(_read_part, files))
        else:
            summaries[span.key] = merge_span(run, point, span, may_simulate=not run.on_cluster)
    samples.write(output, design, summaries, content=work.content)
