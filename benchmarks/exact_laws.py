"""The cost and the estimated error of the exact laws, by model, baseline and horizon."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import hawkes_sim as hs
from hawkes_sim.exact.distribution import largest_law, total_law

EXPONENTIAL = {"law": "exponential", "rate": 1}
PARETO = {"law": "pareto", "alpha": 1.5, "scale": 1}
HAWKES = {"kind": "hawkes", "branching": 0.6, "delay": EXPONENTIAL}
FOLLOWERS = {"offspring": {"law": "geometric", "mean": 2}, "delay": EXPONENTIAL}
OBSERVED = {"law": "empirical", "values": (1 + np.random.default_rng(1).pareto(1.5, 2000)).tolist()}
CAPPED = {
    "law": "mixture",
    "weights": [0.9, 0.1],
    "of": [{"law": "truncated", "of": PARETO, "high": 5}, {"law": "constant", "value": 5}],
}

MODELS: dict[str, dict[str, Any]] = {
    "Hawkes, exponential": {"claims": EXPONENTIAL, "cluster": HAWKES},
    "Hawkes, Pareto(1.5) claims": {"claims": PARETO, "cluster": HAWKES},
    "Hawkes, Pareto(0.7) claims": {"claims": PARETO | {"alpha": 0.7}, "cluster": HAWKES},
    "Hawkes, 2,000 observed claims, stationary": {
        "claims": OBSERVED,
        "cluster": HAWKES,
        "start": "stationary",
    },
    "Hawkes, Pareto(1.5) claims with per_claim": {
        "claims": PARETO,
        "cluster": HAWKES | {"branching": 0.2, "per_claim": 0.1},
    },
    "Hawkes, capped Pareto(1.5) claims": {"claims": CAPPED, "cluster": HAWKES},
    "Hawkes, SciPy's Burr claims": {
        "claims": {"law": "scipy", "name": "burr12", "parameters": {"c": 2, "d": 2.5}},
        "cluster": HAWKES,
    },
    "Mixed binomial, Pareto(0.3) delays": {
        "claims": {"law": "constant", "value": 1},
        "cluster": FOLLOWERS | {"kind": "mixed_binomial", "delay": PARETO | {"alpha": 0.3}},
    },
    "Renewal, lognormal claims": {
        "claims": {"law": "lognormal", "mu": 0, "sigma": 1},
        "cluster": FOLLOWERS | {"kind": "renewal"},
    },
}
SIZES = [(100.0, 1.0), (1e8, 1.0), (1.0, 1e6)]


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def main() -> None:
    hs.exact.variance(hs.Model.from_dict({"baseline": 1, **MODELS["Hawkes, exponential"]}), 0.5)
    print("| Model | Baseline | Horizon | Total: s | error | cost ratio | Largest: s | error |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, mapping in MODELS.items():
        first = 0.0
        for baseline, horizon in SIZES:
            model = hs.Model.from_dict({"baseline": baseline, **mapping})
            total, seconds = timed(total_law, model, horizon)
            largest, more = timed(largest_law, model, horizon)
            first = first or seconds
            print(
                f"| {name} | {baseline:g} | {horizon:g} | {seconds:.2f} | {total.error:.0e} "
                f"| {seconds / first:.1f} | {more:.2f} | {largest.error:.0e} |"
            )
    print("\nCPU seconds. The cost ratio is against the same model's first row.")


if __name__ == "__main__":
    main()
