"""The public simulator."""

import json
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, Field

from hawkes_sim._version import __version__
from hawkes_sim.engine import cost
from hawkes_sim.engine.requests import (
    BYTES_A_CLAIM,
    Seed,
    cores,
    refuse_if_huge,
    refuse_if_too_wide,
)
from hawkes_sim.engine.simulation.cessions import beyond_rounding
from hawkes_sim.engine.simulation.event_list import EventList, list_events
from hawkes_sim.engine.simulation.paths import PathSample, sample_paths
from hawkes_sim.engine.simulation.tree_ledger import cede_each_claim
from hawkes_sim.engine.version import ENGINE_VERSION
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.capabilities import RESIDUE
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
    "gross": "amount after the policy terms and before reinsurance",
    "ceded": "amount recovered from all the treaties",
    "net": "amount that the insurer keeps",
    "treaty": "place of the treaty in the model's list, from 0",
    "terms": "terms of the treaty",
    "price": "price of the treaty for a year, before reinstatements",
    "recovery": "amount recovered from the treaty",
    "reinstatement_premium": "amount paid to reinstate the treaty's limit",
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


def _priced(model: Model, with_premium: bool) -> Model:
    """The model with its loadings turned into prices, if a result rests on one of them."""
    programme = model.programme
    charged = any(any(treaty.cover.rates) and not treaty.free for treaty in programme.treaties)
    if not (programme.loaded and (with_premium or charged)):
        return model
    from hawkes_sim.pricing import priced

    return priced(model)


def _treaty_coords(model: Model) -> dict[str, Any]:
    if not (treaties := model.reinsurance):
        return {}
    coords = {"terms": ("treaty", [treaty.label for treaty in treaties])}
    prices = {"price": ("treaty", [treaty.price or 0.0 for treaty in treaties])}
    return (
        {"treaty": np.arange(len(treaties))} | coords | ({} if model.programme.loaded else prices)
    )


def _ceded_by_path(model: Model, run: PathSample, times: int) -> dict[str, Any]:
    by_time, total = ("path", "time"), run.total[:, :times]
    if not (cessions := run.cessions):
        return {"gross": (by_time, total.copy()), "ceded": (by_time, np.zeros_like(total))}
    prices = np.array([treaty.price or 0.0 for treaty in model.programme.treaties])
    recovery = cessions.recovery[:, :times]
    return {
        "gross": (by_time, cessions.total[:, :times, 0].copy()),
        "ceded": (by_time, np.einsum("ptk->pt", recovery)),
        "recovery": ((*by_time, "treaty"), recovery),
        "reinstatement_premium": ((*by_time, "treaty"), cessions.reinstated[:, :times] * prices),
    }


def _ceded_by_event(model: Model, listed: EventList, horizon: float) -> dict[str, Any]:
    programme = model.programme
    gross = programme.gross(listed.claim)
    net, recovery, premium = cede_each_claim(programme, listed.time, gross, listed.cluster, horizon)
    recovery = beyond_rounding([treaty.cover for treaty in programme.treaties], recovery)
    columns = {"gross": gross, "ceded": recovery.sum(axis=1), "net": net}
    variables: dict[str, Any] = {name: ("event", column) for name, column in columns.items()}
    if programme.treaties:
        variables["recovery"] = (("event", "treaty"), recovery)
        variables["reinstatement_premium"] = (("event", "treaty"), premium)
    return variables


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

    Path i depends on the model, the horizon, ``residue``, the seed and i alone. With a ``policy``
    or ``reinsurance``, amounts are net. Those terms leave the claims of a seed as they are, but for
    cover per event over a window that is far shorter than the delays, from a past with claims.

    Args:
        times: Rising times in [0, horizon] at which to record; by default the horizon.
        premium: A rate, or a function that gives the cumulative premium by a time. The function
            must not fall. It is evaluated at the claims that could bring the greatest loss. It is
            the premium before reinsurance: prices and reinstatement premiums are taken off it.
        residue: Also follow every cluster that has begun by the horizon to its end, those of a
            history or a stationary start included. It needs clusters that end, and treaties
            without annual terms.
        threads: By default one for each core. They do not change the result.
        max_events: A request that is expected to take more events is refused.

    Returns:
        ``count(path, time)``, ``total(path, time)``, ``largest(path)`` and, given a premium,
        ``max_loss(path)`` = sup S(t) − premium(t). Capital u is ruined where ``max_loss > u``.
        On request ``residue(path)``, the total of those clusters' claims after the horizon.
        With a policy or treaties ``gross(path, time)`` and ``ceded(path, time)``, and with treaties
        ``recovery`` and ``reinstatement_premium``, each along ``(path, time, treaty)``.
    """
    shown = np.array(times or [horizon])
    if np.any(np.diff(shown) <= 0) or shown[-1] > horizon:
        raise InputError(f"times: should rise, and end no later than the horizon ({horizon:g})")
    if residue:
        RESIDUE.require(model)
    work = (cost.residue_work if residue else cost.expected_work)(model, horizon)
    refuse_if_huge(model, horizon, paths * work, max_events)
    stages, threads = len(model.programme.treaties) + bool(model.programme), threads or cores()
    refuse_if_too_wide(paths * ((16.0 + 40 * stages) * (shown.size + 1) + 32))
    held = min(threads, paths) * cost.held_bytes(model, horizon, overrun=residue)
    refuse_if_too_wide(held, "the claims that these treaties need in time order")
    priced = _priced(model, premium is not None)
    run = sample_paths(
        priced, times=np.union1d(shown, horizon), key=seed, first=0, paths=paths,
        premium=premium, residue=residue, earlier=True, by_treaty=True, threads=threads,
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
    if model.policy or model.reinsurance:
        variables |= _ceded_by_path(priced, run, shown.size)
    coords = {"path": pd.RangeIndex(paths), "time": shown} | _treaty_coords(priced)
    return _dataset(variables, coords, model, **given)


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
        ``claim`` is the whole claim. A policy or treaties add ``gross``, ``ceded`` and ``net``, and
        treaties ``recovery(event, treaty)`` and ``reinstatement_premium(event, treaty)``.
    """
    expected = cost.expected_events(model, horizon)
    work = expected + cost.start_work(model, horizon)
    refuse_if_huge(model, horizon, work, max_events)
    each = BYTES_A_CLAIM + 16 * len(model.programme.treaties)
    refuse_if_too_wide(each * expected)
    refuse_if_huge(model, horizon, model.immigration.year_count(horizon) - 1, max_events)
    priced = _priced(model, False)
    listed = list_events(model, horizon, seed, expected, max_events)
    variables = {name: ("event", column) for name, column in listed._asdict().items()}
    if model.policy or model.reinsurance:
        variables |= _ceded_by_event(priced, listed, horizon)
    return _dataset(variables, _treaty_coords(priced), model, horizon=horizon, seed=seed)
