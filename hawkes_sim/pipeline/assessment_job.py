"""The job that assesses pilots: it merges their shards, and stores what each point needs."""

from pathlib import Path

import numpy as np

from hawkes_sim.pipeline.aggregate import merge_span
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import log
from hawkes_sim.pipeline.plan import read_assessment
from hawkes_sim.pipeline.shard_job import check_key, load_point
from hawkes_sim.pipeline.store import Store, write_shard
from hawkes_sim.studies.budget.pilot import Assessment


def assess(run: Run, job: int) -> None:
    """Each assessment is saved as it ends, so a retry carries on where the last attempt stopped."""
    store, task = Store(Path(run.store)), run.assessments[job]
    spans = {span.key: span for span in task.inputs}
    # Read first, as the next run clears away this one's description.
    for point in [load_point(run, span.key) for span in task.spans]:
        path, assessment = store.path(point.key, 1), point.experiment
        assert isinstance(assessment, Assessment)
        if read_assessment(store, point.key):
            log.info("Kept %s", path)
            continue
        pairs = zip(assessment.pilot.points, assessment.inputs, strict=True)
        summaries = {
            key: merge_span(run, check_key(each, key), spans[key]) for each, (key, _) in pairs
        }
        write_shard(path, point, 0, assessment.assess(summaries) | {"paths": np.array(1)})
        log.info("Made %s", path)
