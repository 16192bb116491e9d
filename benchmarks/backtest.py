"""The back-test of a claims file against a simple rival: python -m benchmarks.backtest FILE

The rival is a negative binomial regression of the yearly counts on a log-linear trend, with normal
draws of its coefficients.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy

import hawkes_sim as hs
from hawkes_sim.calibration import claims_file, window
from hawkes_sim.calibration.backtest.scores import Score
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.tables.dates import spell

PATHS = 20_000


def rival(counts: Floats, rng: np.random.Generator) -> Floats:
    """Draws of the count that follows these."""
    design = np.array([np.ones(counts.size), np.arange(-counts.size, 0) / counts.size])

    def loss(v: Floats) -> float:
        means, shape = np.exp(v[:2] @ design), np.exp(v[2])
        return -float(scipy.stats.nbinom.logpmf(counts, shape, shape / (shape + means)).sum())

    start = np.array([np.log(counts.mean()), 0, 2])
    best = scipy.optimize.minimize(loss, start, bounds=[(-20, 20), (-20, 20), (-3, 12)]).x
    means, shape = np.exp(best[:2] @ design), np.exp(best[2])
    covariance = np.linalg.inv((design * means / (1 + means / shape)) @ design.T)
    levels = np.exp(rng.normal(best[0], np.sqrt(covariance[0, 0]), PATHS))
    return rng.poisson(levels * rng.gamma(shape, 1 / shape, PATHS)).astype(float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--years", type=int, default=10, help="how many to forecast")
    for flag in ("--date", "--amount", "--start", "--end"):
        parser.add_argument(flag, help="as for hawkes-sim calibrate; state whole years")
    given = parser.parse_args()
    layout = claims_file.Layout(date=given.date, amount=given.amount)
    listed = window.place(claims_file.read_claims(given.file, layout), given.start, given.end, None)
    fit = hs.calibrate(
        listed.times, horizon=listed.horizon, resolution=listed.resolution, time_unit="years",
        start_date=spell(listed.start), backtest=given.years, trim="none",
    )  # fmt: skip
    if fit.backtest is None:
        raise SystemExit("The list is too short for a back-test.")
    edges, rng = fit._sample.clock.year_edges(listed.horizon), np.random.default_rng(1)
    counts = np.histogram(fit._sample.times, edges)[0].astype(float)
    theirs = [
        Score.of(year.count.observed, rival(counts[edges[1:] <= year.start], rng))
        for year in fit.backtest.years
    ]
    print("| Forecast | Counts in the 95% band | Mean CRPS |\n|---|---|---|")
    for name, scores in (("hs.calibrate", fit.backtest.counts), ("the regression", theirs)):
        inside, crps = sum(s.inside for s in scores), np.mean([s.crps for s in scores])
        print(f"| {name} | {inside} of {len(scores)} | {crps:.3g} |")


if __name__ == "__main__":
    main()
