"""The cost estimate against the clock, for stationary starts. It should hold within a factor of 3.

Each ratio is taken over that of a plain model in the same run, so the machine's speed drops out.

python -m benchmarks.cost
"""

import itertools
from collections.abc import Iterator
from typing import Any

from benchmarks.timing import best_times, machine, print_table
from hawkes_sim.engine import cost
from hawkes_sim.engine.simulation.paths import sample_paths
from hawkes_sim.engine.stream_layout import nominal_work, tree_block_length
from hawkes_sim.model import Model

_SECONDS = 0.03
_HORIZONS = (1, 30, 1000)
_UNIFORM = {"law": "uniform", "low": 0, "high": 1}
_DELAYS: dict[str, Any] = {
    "gamma(2, 1/15)": {"law": "gamma", "shape": 2, "rate": 1 / 15},
    "constant 3": {"law": "constant", "value": 3},
    "lognormal(2, 1.5)": {"law": "lognormal", "mu": 2, "sigma": 1.5},
    "Lomax(0.6, 5)": {"law": "lomax", "alpha": 0.6, "scale": 5},
}


def _model(start: str = "stationary", **cluster: Any) -> Model:
    cluster = {"kind": "hawkes", "delay": _DELAYS["gamma(2, 1/15)"]} | cluster
    return Model.from_dict({"baseline": 1, "claims": _UNIFORM, "cluster": cluster, "start": start})


def cases() -> Iterator[tuple[str, Model, bool]]:
    """A name, a model, and whether clusters are followed to their end."""
    for kappa, (name, delay) in itertools.product((0.5, 0.95, 0.98), _DELAYS.items()):
        yield f"κ = {kappa}, {name} delays", _model(branching=kappa, delay=delay), False
    memoryless = {"law": "exponential", "rate": 1 / 30}
    yield "κ = 0.95, exponential delays", _model(branching=0.95, delay=memoryless), False
    yield "the same, with the residue", _model(branching=0.95, delay=memoryless), True
    yield "κ = 0.95, by `per_claim`", _model(branching=0.05, per_claim=1.8), False
    for alpha in (1.5, 3):
        branching = {"law": "lomax", "alpha": alpha, "scale": 0.95 * (alpha - 1)}
        yield f"κ = 0.95, Lomax({alpha}) branching", _model(branching=branching), False
    many = {"law": "negative_binomial", "mean": 20, "shape": 0.2}
    for kind in ("mixed_binomial", "renewal"):
        yield f"{kind}, 20 followers", _model(kind=kind, offspring=many), False


def taken_over_estimated(model: Model, horizon: float, overrun: bool) -> float:
    seconds = cost.expected_work(model, horizon, overrun=overrun) * cost.seconds_per_event(
        model, ordered=False, horizon=horizon, overrun=overrun
    )
    block = tree_block_length(model, horizon, nominal_work(model, horizon, overrun=overrun))
    paths = block * max(round(_SECONDS / seconds / block), 1)

    def job() -> float:
        sample_paths(model, times=[horizon], key=1, first=0, paths=paths, residue=overrun)
        return paths * seconds

    return best_times({"": job}, rounds=2)[""]


def main() -> None:
    unit = taken_over_estimated(_model("empty", branching=0.5), 1000, overrun=False)
    rows = [
        (name, *(f"{taken_over_estimated(model, t, overrun) / unit:.2f}" for t in _HORIZONS))
        for name, model, overrun in cases()
    ]
    print(f"{machine()}. After an empty start, time taken over time estimated is {unit:.2f}.\n")
    print_table(["Stationary start", *(f"T = {t}" for t in _HORIZONS)], rows)


if __name__ == "__main__":
    main()
