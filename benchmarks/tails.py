"""The fitted claim law against an oracle, on simulated lists: python -m benchmarks.tails

The oracle fits the true family by maximum likelihood. Where there are large claims, it also knows
which they are, and the law of the others. So its misses are those of the sample alone.
"""

import argparse
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkes_sim.calibration.amounts import fit_amounts
from hawkes_sim.calibration.amounts.pieces import law_of
from hawkes_sim.calibration.amounts.severity import rank_laws
from hawkes_sim.calibration.amounts.tail_checks import Totals
from hawkes_sim.model.laws import Lognormal, Mixture, Pareto, Truncated
from hawkes_sim.model.laws.base import Floats, Law

BODY = Lognormal(mu=6, sigma=0.9)


class Trial(NamedTuple):
    truth: Law
    oracle: Law
    amounts: Floats
    years: int


def _with_large(large: Law, refit: Callable[[Floats], Law], rng: np.random.Generator) -> Trial:
    """1,500 claims in two years, of which 8 to 16 are expected to be large."""
    share = rng.uniform(8, 16) / 1500
    count = max(rng.binomial(1500, share), 2)
    few, rest = large.isf(rng.random(count)), BODY.isf(rng.random(1500 - count))
    truth = Mixture(of=(BODY, large), weights=(1 - share, share))
    oracle = Mixture(of=(BODY, refit(np.log(few))), weights=(1 - count / 1500, count / 1500))
    return Trial(truth, oracle, rng.permutation(np.append(rest, few)), 2)


def pareto(rng: np.random.Generator) -> Trial:
    def refit(logs: Floats) -> Law:
        return Pareto(alpha=1 / (logs.mean() - logs.min()), scale=math.exp(logs.min()))

    return _with_large(Pareto(alpha=rng.uniform(1.4, 3), scale=rng.uniform(1e4, 3e4)), refit, rng)


def lognormal(rng: np.random.Generator) -> Trial:
    large = Lognormal(mu=rng.uniform(10, 11), sigma=rng.uniform(0.5, 1.3))
    return _with_large(large, lambda logs: Lognormal(mu=logs.mean(), sigma=logs.std()), rng)


def truncated(rng: np.random.Generator) -> Trial:
    """1,200 claims in ten years, above a threshold that hides a half to three quarters."""
    truth = Truncated(of=Lognormal(mu=rng.uniform(4, 6), sigma=rng.uniform(3, 3.6)), low=500)
    amounts = truth.isf(rng.random(1200))
    oracle = next(fit for fit in rank_laws(np.sort(amounts), 500)[0] if fit.name == "lognormal")
    return Trial(truth, oracle.listed, amounts, 10)


KINDS = {
    "Pareto large claims": pareto,
    "lognormal large claims": lognormal,
    "truncated lognormal": truncated,
}


def measure(trial: Trial, draws: int) -> tuple[float, float, float]:
    """The fit's and the oracle's value at risk over the truth, and the share of draws under it."""
    amounts, ordered = trial.amounts, np.sort(trial.amounts)
    times = np.linspace(0, trial.years, amounts.size)
    fit = fit_amounts(times, amounts, horizon=trial.years, time_unit="years")
    laws = [trial.truth, fit.law, trial.oracle, *map(law_of, fit.draw_laws(draws))]
    capitals = np.array(
        [Totals(law, ordered).value_at_risk(times.size / trial.years) for law in laws]
    )
    ours, oracle, *drawn = capitals[1:] / capitals[0]
    return ours, oracle, (np.sum(np.less(drawn, 1)) + 0.5) / (draws + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lists", type=int, default=60, help="of each kind")
    parser.add_argument("--draws", type=int, default=39, help="of the law, for each list")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    print("Each cell has the fit's figure, and in brackets the oracle's.\n")
    print("| Lists | Median ratio | Within 25% | Within a factor of 3 | 90% interval covers |")
    print("|---|---|---|---|---|")
    for name, make in KINDS.items():
        trials = (make(np.random.default_rng([given.seed, k])) for k in range(given.lists))
        *ratios, ranks = np.transpose([measure(trial, given.draws) for trial in trials])
        cells = [
            "{:.2f} ({:.2f})".format(*np.median(ratios, axis=1)),
            "{:.0%} ({:.0%})".format(*np.mean(np.abs(np.subtract(ratios, 1)) < 0.25, axis=1)),
            "{:.0%} ({:.0%})".format(*np.mean(np.abs(np.log(ratios)) < math.log(3), axis=1)),
            f"{np.mean(np.abs(ranks - 0.5) < 0.45):.0%}",
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
