"""Timed runs, each made once. With ``HAWKES_AUDIT_JOURNAL`` set to a file, an audit can resume.

A run is known by its model, its event and its arguments, so delete that file after a change to the
estimators.
"""

import functools
import hashlib
import json
import os
import time
from dataclasses import asdict
from pathlib import Path

import hawkes_sim as hs

_VARIABLE = "HAWKES_AUDIT_JOURNAL"


def public_estimator(case, method, seed, paths):
    return case.event.estimate(case.model, method=method, seed=seed, paths=paths)


@functools.cache
def _entries(name):
    # A line that was cut short has no end, and is made again.
    lines = Path(name).read_text().splitlines() if name and Path(name).exists() else []
    return {each["key"]: each for each in map(json.loads, filter(lambda s: s[-2:] == "}}", lines))}


def _run(estimator, *arguments):
    start = time.process_time()
    return estimator(*arguments), time.process_time() - start


def timed(estimator, case, method, seed, paths):
    """An estimate, and the processor time that it took."""
    if estimator is not public_estimator:
        return _run(estimator, case, method, seed, paths)
    task = json.dumps([case.model.to_dict(), case.event, method, seed, paths], sort_keys=True)
    key, name = hashlib.sha256(task.encode()).hexdigest()[:24], os.environ.get(_VARIABLE)
    if key not in (entries := _entries(name)):
        estimate, seconds = _run(estimator, case, method, seed, paths)
        entries[key] = {"key": key, "model": case.index, "method": method, "seconds": seconds}
        entries[key]["estimate"] = asdict(estimate)
        with Path(name or os.devnull).open("a") as file:
            file.write("\n" + json.dumps(entries[key]))
    fields = entries[key]["estimate"]
    return hs.Estimate(**fields | {"notes": tuple(fields["notes"])}), entries[key]["seconds"]
