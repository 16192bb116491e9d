"""The time, the estimated cost and the estimated error of exact ruin probabilities."""

import math
import time
from typing import Any

import numpy as np

import hawkes_sim as hs
from benchmarks.timing import machine, print_table
from hawkes_sim.exact import ruin
from hawkes_sim.model.premium import Premium


def exponential(rate: float) -> dict[str, Any]:
    return {"law": "exponential", "rate": rate}


def hawkes(baseline: float, claims: Any, branching: Any, decay: float, **keys: Any) -> hs.Model:
    cluster = {"kind": "hawkes", "branching": branching, "delay": exponential(decay)}
    return hs.Model.from_dict({"baseline": baseline, "claims": claims, "cluster": cluster, **keys})


def diffusion(baseline: float) -> tuple[Any, ...]:
    """Cheng and Seol's scaling: the premium is E S(t) plus a loading of 0.3·√ν·t."""

    def premium(t: Any) -> Any:
        return baseline * (2.5 * t + 7.5 * np.expm1(-0.2 * t)) + 0.3 * math.sqrt(baseline) * t

    capitals = np.array([0.5, 1, 2, 3, 4, 5]) * math.sqrt(baseline)
    return hawkes(baseline, exponential(1), 0.6, 0.5), capitals, premium, 1, 5e-5


KARABASH_ZHU = hawkes(1, exponential(2), exponential(4), 1)
LOMAX = hawkes(1, {"law": "lomax", "alpha": 2.5, "scale": 1.5}, 0.6, 1)
STORMS = hawkes(20, {"law": "gamma", "shape": 2, "rate": 0.2}, 0.6, 26, start="stationary")
FAST = hawkes(1, {"law": "pareto", "alpha": 2.5, "scale": 1}, 0.9, 100)

CASES = {
    "Cheng and Seol, ψ(4), T = 10": (hawkes(1, exponential(1), 0.6, 0.5), [4], 3.2, 10, 5e-7),
    "the same at baseline 100, T = 1, a premium curve, six capitals": diffusion(100),
    "the same at baseline 300": diffusion(300),
    "Karabash and Zhu, ψ(100), T = 30": (KARABASH_ZHU, [100], 1, 30, 1e-4),
    "the same, ψ(1000), T = ∞": (KARABASH_ZHU, [1000], 1, math.inf, 1e-6),
    "Lomax(2.5) claims, ψ(1000), T = 1000": (LOMAX, [1000], 5, 1000, 1e-4),
    "the same, ψ(10⁶), T = ∞": (LOMAX, [1e6], 5, math.inf, 1e-4),
    "stationary, baseline 20, β = 26, five capitals": (
        STORMS,
        [50, 100, 250, 500, 1000],
        575,
        1,
        1e-4,
    ),
    "Pareto(2.5) claims, κ = 0.9, β = 100, ψ(1200), T = 1": (FAST, [1200], 20, 1, 1e-3),
}


def main() -> None:
    for horizon in (1, math.inf):  # Compile, or load the compiled code.
        hs.exact.ruin_probability(KARABASH_ZHU, 1, 1, horizon)
    rows = []
    for name, (model, capitals, premium, horizon, tolerance) in CASES.items():
        start = time.process_time()
        values, errors = hs.exact.ruin_probability(
            model, capitals, premium, horizon, tolerance=tolerance, return_error=True
        )
        seconds, worst = time.process_time() - start, (errors / values).max()
        cost = ruin.cost(model, capitals, Premium(premium, horizon), tolerance=tolerance)
        rows.append([name, f"{values[-1]:.7g}", f"{worst:.0e}", f"{seconds:.2f}", f"{cost[0]:.2f}"])
    print(machine(), end="\n\n")
    print_table(["Case", "Least ψ", "Relative error", "CPU seconds", "Estimated seconds"], rows)


if __name__ == "__main__":
    main()
