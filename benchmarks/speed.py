"""Events a second on one core, against hawkes-rs and tick making bare times.

    python -m benchmarks.speed [--scale 0.1] [--rounds 3] [--only "layer|treaties"]

The peers are the ``benchmark`` extra. Run it on an idle machine: vector code loses more than the
peers do to another thread on the same core.
"""

import argparse
import functools
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

import hawkes_sim as hs
from benchmarks.timing import best_times, machine, print_table
from hawkes_sim.engine.cost import expected_events, seconds_per_event
from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.engine.random.lanes import fill_uniform, new_stream
from hawkes_sim.engine.random.streams import split_key
from hawkes_sim.engine.simd.jit import bare_kernel

EXPONENTIAL = {"law": "exponential", "rate": 1}
LOMAX = {"law": "lomax", "alpha": 1.5, "scale": 1}
BURR = {"law": "scipy", "name": "burr12", "parameters": {"c": 2, "d": 1.5}}
PAPER = {"kind": "hawkes", "kernel": {"alpha": 0.3, "beta": 0.5}}
POWER = {"kind": "hawkes", "branching": 0.6, "delay": LOMAX}
FOLLOWERS = {"offspring": {"law": "poisson", "mean": 1.5}, "delay": LOMAX}
SEASON = {"season": {"period": 1, "cos": [0.9, 0.2], "sin": [-0.4]}}
RECENT = {"baseline_cv": 0.3, "history": {"times": np.linspace(-5, 0, 5000)}}
LAYER = {"kind": "excess_of_loss", "retention": 2, "limit": 5}
EVENTS = {"kind": "excess_of_loss", "per": "event", "retention": 4, "limit": 10}
PROGRAMME = [
    LAYER | {"aggregate_deductible": 10, "aggregate_limit": 60},
    EVENTS | {"reinstatements": [0, 1], "price": 2},
    {"kind": "quota_share", "ceded": 0.25},
    {"kind": "stop_loss", "retention": 900, "limit": 100},
]


class Case(NamedTuple):
    """By default baseline 1000, T = 1, h = 0.3·exp(−0.5t), exponential claims, and ruin."""

    target: float | None = None
    claims: dict[str, Any] = EXPONENTIAL
    cluster: dict[str, Any] | None = PAPER
    baseline: float = 1000
    horizon: float = 1
    premium: Any = 1200
    start: str = "empty"
    events: float = 2e7
    keys: dict[str, Any] | None = None
    """More keys of the model."""


def _totals(cluster: dict[str, Any], target: float | None = 2.5) -> Case:
    return Case(target, cluster=cluster, baseline=1, horizon=1e4, premium=None)


HEADLINE, POWER_TOTALS = "exponential claims, ruin, 10⁵ paths", "Lomax delays, totals, T = 10⁴"
PEER, SLOW_PEER = "hawkes-rs, times only", "tick, 16 exponentials for Lomax delays, times only"
LISTED = "hs.events, one path of 2·10⁶ events"
CASES = {
    HEADLINE: Case(15, events=1.1405e8),
    "a layer per claim, ruin, 10⁵ paths": Case(10, events=1.1405e8, keys={"reinsurance": [LAYER]}),
    "a layer per event, ruin": Case(3, keys={"reinsurance": [EVENTS]}),
    "four treaties, one of them per event, ruin": Case(3, keys={"reinsurance": PROGRAMME}),
    "Lomax delays, those four treaties, ruin": Case(
        cluster=POWER, events=4e6, keys={"reinsurance": PROGRAMME}
    ),
    "Pareto claims, ruin": Case(6, {"law": "pareto", "alpha": 1.5, "scale": 1}),
    "SciPy's burr12 claims, ruin": Case(4, BURR),
    POWER_TOTALS: _totals(POWER),
    "mixed binomial, totals": _totals({"kind": "mixed_binomial", **FOLLOWERS}),
    "renewal, totals": _totals({"kind": "renewal", **FOLLOWERS}),
    "gamma(2) claims, ruin": Case(claims={"law": "gamma", "shape": 2, "rate": 2}),
    "gamma(0.5) claims, ruin": Case(claims={"law": "gamma", "shape": 0.5, "rate": 0.5}),
    "lognormal claims, ruin": Case(claims={"law": "lognormal", "mu": 0, "sigma": 1}),
    "Weibull claims, ruin": Case(claims={"law": "weibull", "shape": 0.5, "scale": 0.5}),
    "uniform claims, ruin": Case(claims={"law": "uniform", "low": 0, "high": 2}),
    "empirical claims, ruin": Case(claims={"law": "empirical", "values": np.linspace(0, 2, 2000)}),
    "claims that drive their offspring, ruin": Case(cluster=PAPER | {"per_claim": 0.2}),
    "Poisson arrivals, ruin": Case(cluster=None),
    "stationary start, ruin": Case(start="stationary", premium=2600),
    "premium as a function, ruin": Case(premium=lambda t: 1000 * t + 150 * t * t),
    "Lomax delays, ruin": Case(4, cluster=POWER, premium=1400),
    "Lomax delays, stationary start, T = 1": Case(1, cluster=POWER, start="stationary", events=1e6),
    "a season, ruin": Case(8, premium=1500, keys=SEASON),
    "a season and a trend over 30 years, ruin": Case(
        baseline=30, horizon=30, premium=150, keys=SEASON | {"trend": 0.03}
    ),
    "a season, stationary start, T = 30": Case(
        baseline=30, horizon=30, premium=110, start="stationary", events=4e6, keys=SEASON
    ),
    "baseline_cv and a history of 5000 claims, ruin": Case(premium=1800, keys=RECENT),
    "Lomax delays, a season, totals": Case(cluster=POWER, premium=None, keys=SEASON),
    "Lomax delays, baseline_cv and a history, totals": Case(
        cluster=POWER, premium=None, events=1e7, keys=RECENT
    ),
    "two long paths, ruin": Case(baseline=1, horizon=4e6, premium=3),
    "paths of 1.1 events, ruin": Case(1.5, baseline=1, premium=1.5, events=4e6),
    "Lomax delays, paths of 1.3 events, totals": Case(
        cluster=POWER, baseline=1, premium=None, events=4e6
    ),
}


def _model(case: Case) -> hs.Model:
    keys = ("baseline", "claims", "cluster", "start")
    return hs.Model.from_dict({key: getattr(case, key) for key in keys} | (case.keys or {}))


def ours(case: Case, scale: float, threads: int = 1) -> float:
    model = _model(case)
    paths = max(1, round(scale * case.events / expected_events(model, case.horizon)))
    run = hs.simulate(
        model, horizon=case.horizon, paths=paths, seed=1, premium=case.premium, threads=threads
    )
    return float(run["count"].values.sum())


def listed(scale: float) -> float:
    """One path of 2·10⁶ events."""
    return hs.events(_model(Case(baseline=1)), horizon=8e5 * scale, seed=1).sizes["event"]


def hawkes_rs(scale: float) -> float:
    from hawkes import univariate

    parameters = univariate.Parameters(1000, 0.6, 0.5)
    return sum(len(univariate.simulate(parameters, 1, seed)) for seed in range(int(4000 * scale)))


def tick(scale: float) -> float:
    """Lomax(1.5) delays as a sum of 16 exponentials: tick's own power law is far slower."""
    from tick.hawkes import SimuHawkesSumExpKernels

    rates = np.exp(np.linspace(-9.5, 2.5, 16))
    weights = rates**1.5 * np.exp(-rates)
    events = 0
    for seed in range(max(1, int(20 * scale))):
        process = SimuHawkesSumExpKernels(
            adjacency=(0.6 * weights / weights.sum())[None, None], decays=rates, baseline=[1.0],
            end_time=1e4, seed=seed + 1, verbose=False,
        )  # fmt: skip
        process.simulate()
        events += process.n_total_jumps
    return events


@bare_kernel
def _uniforms(stream: Any, out: Any, batches: int) -> int:
    for _ in range(3 * batches):
        fill_uniform(stream, out)
    return int(batches * out.size)


def floor(scale: float) -> float:
    return _uniforms(new_stream(split_key(1), 0), np.empty(BATCH), int(5e4 * scale))


def compare(scale: float, rounds: int, only: str) -> None:
    jobs: dict[str, Callable[[], float]] = {
        PEER: functools.partial(hawkes_rs, scale),
        SLOW_PEER: functools.partial(tick, scale),
        "three uniforms: the floor": functools.partial(floor, scale),
        LISTED: functools.partial(listed, scale),
    } | {name: functools.partial(ours, case, scale) for name, case in CASES.items()}
    chosen = {name: job for name, job in jobs.items() if name == PEER or re.search(only, name)}
    seconds = best_times(chosen, rounds)
    peer = seconds[PEER]
    rows = []
    for name, spent in seconds.items():
        target, planned = "1.5" * (name == LISTED), ""
        if case := CASES.get(name):
            ordered = case.premium is not None
            plan = seconds_per_event(_model(case), ordered=ordered, horizon=case.horizon)
            planned = f"{plan * 1e9:.0f}"
            target = f"{case.target or ''}"
        rows.append((name, f"{spent * 1e9:.2f}", planned, f"{peer / spent:.1f}", target))
    print_table(["Case", "ns an event", "Planned", "Times hawkes-rs", "Target"], rows)
    if {SLOW_PEER, POWER_TOTALS} <= seconds.keys():
        ratio = seconds[SLOW_PEER] / seconds[POWER_TOTALS]
        print(f"Lomax delays: {ratio:.0f} times tick (target 10).\n")


def threads(scale: float, rounds: int) -> None:
    rows = []
    for name in (HEADLINE, POWER_TOTALS):
        jobs = {
            str(n): functools.partial(ours, CASES[name]._replace(events=1e8), scale, n)
            for n in (1, 2)
        }
        one, two = best_times(jobs, rounds, time.perf_counter).values()
        rows.append((name, f"{one / two:.2f}", 1.8))
    print_table(["Case", "Two threads over one", "Target"], rows)


def without_avx512(arguments: list[str]) -> None:
    features = llvm.get_host_cpu_features()
    if not features.get("avx512f"):
        print("This CPU has no AVX-512, so these are the figures without it.")
        return
    flags = (("+" if on and "avx512" not in name else "-") + name for name, on in features.items())
    print("With AVX-512 switched off:\n", flush=True)
    command = [sys.executable, "-m", "benchmarks.speed", *arguments]
    subprocess.run(command, env=os.environ | {"NUMBA_CPU_FEATURES": ",".join(flags)}, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every case's size")
    parser.add_argument("--rounds", type=int, default=5, help="turns, of which the best counts")
    parser.add_argument("--only", default="", help="a pattern for the names of the cases to run")
    options = parser.parse_args()
    print(f"{machine()}, {llvm.get_host_cpu_name()}\n")
    compare(options.scale, options.rounds, options.only)
    if "NUMBA_CPU_FEATURES" not in os.environ and not options.only:
        threads(options.scale, options.rounds)
        without_avx512(sys.argv[1:])


if __name__ == "__main__":
    main()
