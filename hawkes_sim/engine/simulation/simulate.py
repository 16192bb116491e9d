"""The public simulator."""

import json
from typing import Annotated, Any

import numpy as np
import psutil
import xarray as xr
from pydantic import BeforeValidator, Field

from hawkes_sim._version import __version__
from hawkes_sim.engine import cost
from hawkes_sim.engine.random.streams import split_key
from hawkes_sim.engine.requests import Seed, cores, refuse_if_huge
from hawkes_sim.engine.simulation.cluster_tree import ClusterTree
from hawkes_sim.engine.simulation.paths import BUFFER, sample_paths
from hawkes_sim.engine.simulation.workspace import GENERATION, Workspace
from hawkes_sim.engine.version import ENGINE_VERSION
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.capabilities import RESIDUE, SIMULATION
from hawkes_sim.model.premium import RateOrCurve
from hawkes_sim.model.schema import (
    Count,
    NonNegative,
    Positive,
    PositiveOrInfinite,
    checked,
)

_LONG_NAMES = {
    "path": "number of the path",
    "time": "time",
    "count": "number of claims up to the time",
    "total": "total of the claims up to the time",
    "largest": "largest claim up to the horizon, or 0 if there is none",
    "max_loss": "greatest excess of the total over the cumulative premium, up to the horizon",
    "residue": "total of the claims after the horizon, of clusters that began by it",
    "claim": "size of the claim",
    "cluster": "number of the claim's cluster, in order of first appearance",
    "generation": "0 for an immigrant, 1 for its children or followers, and so on",
}

_Times = Annotated[
    tuple[NonNegative, ...],
    Field(min_length=1),
    BeforeValidator(lambda given: [given] if np.isscalar(given) else given),
]


def _dataset(variables: dict[str, Any], coords: dict[str, Any], model: Model, **given: Any) -> Any:
    """A Dataset whose attributes say how to make it again, and which NetCDF can hold."""
    attrs = {"model": json.dumps(model.to_dict()), **given}
    if attrs["seed"] >= 2**63:
        attrs["seed"] = str(attrs["seed"])
    versions = {"hawkes_sim_version": __version__, "engine_version": ENGINE_VERSION}
    dataset = xr.Dataset(variables, coords, attrs | versions)
    for name, variable in dataset.variables.items():
        variable.attrs["long_name"] = _LONG_NAMES[str(name)]
    if model.time_unit:
        # Not "units", by which xarray would read the times back as durations.
        dataset["time"].attrs["long_name"] = f"time ({model.time_unit})"
    return dataset


def _refuse_if_too_wide(size: float) -> None:
    if size > (memory := psutil.virtual_memory().total):
        raise InputError(
            f"the result would take about {size / 1e9:.3g} GB, but this machine has "
            f"{memory / 1e9:.3g} GB. Ask for less, or run a study, whose memory is bounded"
        )


@checked
def simulate(
    model: Model,
    *,
    horizon: Positive,
    paths: Count,
    seed: Seed,
    times: _Times | None = None,
    premium: RateOrCurve | None = None,
    residue: bool = False,
    threads: Count | None = None,
    max_events: PositiveOrInfinite = 1e11,
) -> xr.Dataset:
    """Simulate independent paths over (0, horizon], exactly in law.

    Path i depends on the model, the horizon, ``residue``, the seed and i alone.

    Args:
        times: Rising times in [0, horizon] at which to record; by default the horizon.
        premium: A rate, or a function that gives the cumulative premium by a time. The function
            must not fall. It is evaluated at the claims that could bring the greatest loss.
        residue: Also follow every cluster that has begun by the horizon to its end, those of a
            history or a stationary start included. It needs clusters that end.
        threads: By default one for each core. They do not change the result.
        max_events: A request that is expected to take more events is refused.

    Returns:
        ``count(path, time)``, ``total(path, time)``, ``largest(path)`` and, given a premium,
        ``max_loss(path)`` = sup S(t) − premium(t). Capital u is ruined where ``max_loss > u``.
        On request ``residue(path)``, the total of those clusters' claims after the horizon.
    """
    SIMULATION.require(model)
    shown = np.array(times or [horizon])
    if np.any(np.diff(shown) <= 0) or shown[-1] > horizon:
        raise InputError(f"times: should rise, and end no later than the horizon ({horizon:g})")
    if residue:
        RESIDUE.require(model)
    work = (cost.residue_work if residue else cost.expected_work)(model, horizon)
    refuse_if_huge(model, horizon, paths * work, max_events)
    _refuse_if_too_wide(paths * (16.0 * shown.size + 48))
    run = sample_paths(
        model, times=np.union1d(shown, horizon), key=seed, first=0, paths=paths,
        premium=premium, residue=residue, earlier=True, threads=threads or cores(),
    )  # fmt: skip
    variables: dict[str, Any] = {
        "count": (("path", "time"), run.count[:, : shown.size]),
        "total": (("path", "time"), run.total[:, : shown.size]),
        "largest": ("path", run.largest),
    }
    given: dict[str, Any] = {"horizon": horizon, "seed": seed}
    if premium is not None:
        variables["max_loss"] = ("path", run.max_loss)
        given["premium"] = "a function of time" if callable(premium) else premium
    if residue:
        variables["residue"] = ("path", run.residue)
    return _dataset(variables, {"path": np.arange(paths), "time": shown}, model, **given)


@checked
def events(
    model: Model, *, horizon: Positive, seed: Seed, max_events: PositiveOrInfinite = 1e8
) -> xr.Dataset:
    """Simulate one path over (0, horizon], exactly in law, and list its claims in time order.

    It is not one of the paths that ``simulate`` makes from the same seed.

    Args:
        max_events: A path that is expected to hold more events, or comes to, is refused.

    Returns:
        ``time``, ``claim``, ``cluster`` and ``generation``, along the dimension ``event``. A
        claim of a history is not listed, but counts as generation 0 of a cluster of its own.
    """
    SIMULATION.require(model)
    work = cost.expected_events(model, horizon) + cost.start_work(model, horizon)
    refuse_if_huge(model, horizon, work, max_events)
    _refuse_if_too_wide(80.0 * cost.expected_events(model, horizon))
    refuse_if_huge(model, horizon, model.immigration.year_count(horizon) - 1, max_events)
    parts, size = [], 0
    for part in ClusterTree(model, horizon, split_key(seed), 1, families=True).events(
        0, Workspace(BUFFER)
    ):
        size += part.time.size
        if size > max_events:
            raise InputError(
                f"this path has passed the limit of {max_events:.2g} events. "
                "Shorten the horizon, or raise max_events"
            )
        parts.append(part.copy())
    time, claim, label = map(np.concatenate, zip(*parts, strict=True))
    # Stable, because a parent is listed before its child and rounding can give them one time.
    order = np.argsort(time, kind="stable")
    generation, family = np.divmod(label[order], GENERATION)
    _, firsts, family = np.unique(family, return_index=True, return_inverse=True)
    columns = {
        "time": time[order],
        "claim": claim[order],
        "cluster": np.argsort(np.argsort(firsts))[family],
        "generation": generation,
    }
    variables = {name: ("event", column) for name, column in columns.items()}
    return _dataset(variables, {}, model, horizon=horizon, seed=seed)
