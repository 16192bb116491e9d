"""The cost of a small probability to 1%, and the speed of the tilted kernels."""

import math
import time
from typing import Any

import numpy as np

import hawkes_sim as hs
from hawkes_sim.model.cluster_total import claim_rate
from hawkes_sim.rare_events import Event, Ruin, Tail, choose, log_weights

EXPONENTIAL = {"law": "exponential", "rate": 1}
LOMAX = {"law": "lomax", "alpha": 2.5, "scale": 1.5}
BURR = {"law": "scipy", "name": "burr12", "parameters": {"c": 2, "d": 1.5}}
INVERSE_GAUSSIAN = {"law": "scipy", "name": "invgauss", "parameters": {"mu": 1}}
HAWKES = {"kind": "hawkes", "branching": 0.6, "delay": EXPONENTIAL}
FOLLOWERS = {"offspring": {"law": "geometric", "mean": 1.5}, "delay": EXPONENTIAL}
OBSERVED = {"law": "empirical", "values": np.random.default_rng(1).lognormal(0, 1, 2000).tolist()}


def model_of(claims: Any, cluster: Any, **more: Any) -> hs.Model:
    return hs.Model.from_dict({"baseline": 1, "claims": claims, "cluster": cluster} | more)


def accuracy_cases() -> list[tuple[str, hs.Model, Any, float, tuple[float, ...]]]:
    """A name, the model, the premium, the horizon and the capitals."""
    marked = HAWKES | {"branching": EXPONENTIAL | {"rate": 4}}
    example = model_of(EXPONENTIAL | {"rate": 2}, marked)
    lognormal = {"law": "lognormal", "mu": 0, "sigma": 0.7}
    fitted = {"cluster": HAWKES, "baseline": 80, "start": "stationary"}
    return [
        ("Karabash and Zhu's model", example, 1, math.inf, (10, 100, 1000)),
        ("Hawkes, Lomax(2.5) claims", model_of(LOMAX, HAWKES), 5, 100, (1e4, 1e5, 1e6)),
        ("Stationary, lognormal claims", model_of(lognormal, **fitted), 300, 1, (100, 1000)),
        ("Stationary, 2,000 observed claims", model_of(OBSERVED, **fitted), 400, 1, (100, 1000)),
        (
            "Karabash and Zhu's, premium paid in advance",
            example,
            lambda t: t // 1 + 1,
            100,
            (10, 100),
        ),
    ]


def speed_cases() -> dict[str, hs.Model]:
    return {
        "Hawkes, exponential delays and claims": model_of(EXPONENTIAL, HAWKES),
        "the same, gamma claims": model_of({"law": "gamma", "shape": 2.5, "rate": 2.5}, HAWKES),
        "the same, observed claims": model_of(OBSERVED, HAWKES),
        "the same, Weibull(2) claims": model_of({"law": "weibull", "shape": 2, "scale": 1}, HAWKES),
        "the same, Lomax claims": model_of(LOMAX, HAWKES),
        "the same, inverse Gaussian claims": model_of(INVERSE_GAUSSIAN, HAWKES),
        "the same, Burr claims": model_of(BURR, HAWKES),
        "Hawkes, Lomax delays": model_of(EXPONENTIAL, HAWKES | {"delay": LOMAX}),
        "Mixed binomial": model_of(EXPONENTIAL, FOLLOWERS | {"kind": "mixed_binomial"}),
        "Renewal": model_of(EXPONENTIAL, FOLLOWERS | {"kind": "renewal"}),
    }


def to_one_percent(model: hs.Model, **event: Any) -> tuple[hs.Estimate, float]:
    """An estimate within 1%, and its time with the pilot run and the choice of the tilt."""
    start, paths = time.process_time(), 1000
    while True:
        found = hs.ruin_probability(model, **event, paths=paths, seed=1, threads=1)
        if found.relative_error <= 0.01:
            return found, time.process_time() - start
        paths = math.ceil(1.15 * paths * min(found.relative_error / 0.01, 10) ** 2)


def seconds(model: hs.Model, event: Event, method: Any, paths: int) -> float:
    log_weights(model, event, method, key=1, first=0, paths=1)
    start = time.process_time()
    log_weights(model, event, method, key=1, first=0, paths=paths)
    return time.process_time() - start


def print_speeds() -> None:
    """Paths reach a level a fifth above the mean, so they are a little longer than plain ones."""
    print("| Model | Method | Tail: ns an event | over plain | Ruin: ns an event | over plain |")
    print("|---|---|--:|--:|--:|--:|")
    horizon, paths = 1000, 2000
    for name, model in speed_cases().items():
        mean = claim_rate(model)
        method: Any = "tilting" if model.claims.mgf_radius else "conditional"
        excess = 0.2 * mean * horizon if model.claims.mgf_radius else 1e6
        cells = []
        for event in (
            Tail(level=mean * horizon + excess, horizon=horizon),
            Ruin(capital=excess, premium=mean, horizon=horizon),
        ):
            tilted, plain = (
                seconds(model, event, each, paths) / choose(model, event, each).events_per_path
                for each in (method, "plain")
            )
            cells.append(f"{1e9 * tilted / paths:.0f} | {tilted / plain:.1f}")
        print(f"| {name} | {method} | {' | '.join(cells)} |")


def main() -> None:
    print_speeds()
    print("\n| Model | Capital | Ruin probability | Relative error of one path | Seconds to 1% |")
    print("|---|--:|---|--:|--:|")
    for name, model, premium, horizon, capitals in accuracy_cases():
        for capital in capitals:
            found, took = to_one_percent(model, capital=capital, premium=premium, horizon=horizon)
            spread = found.relative_error * math.sqrt(found.paths)
            print(f"| {name} | {capital:g} | {found} | {spread:.2f} | {took:.2f} |", flush=True)


if __name__ == "__main__":
    main()
