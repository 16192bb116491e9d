"""Writes simulated_claims.csv: ten years of made-up claims. No real insurer is behind them.

Run ``python examples/make_claims.py``.
"""

import datetime as dt
from pathlib import Path

import hawkes_sim as hs

FIRST_DAY, DAYS = dt.date(2015, 1, 1), 3653
MODEL = hs.Model(
    time_unit="years",
    baseline=40,
    claims=hs.laws.Lognormal(mu=9, sigma=1),
    cluster=hs.clusters.Hawkes(branching=0.5, delay=hs.laws.Exponential(rate=36)),
    start="stationary",
)


def main() -> None:
    events = hs.events(MODEL, horizon=DAYS / 365.25, seed=1)
    lines = ["# Simulated by make_claims.py. These are not real claims.", "date,amount"]
    for time, claim in zip(events["time"].values, events["claim"].values, strict=True):
        lines.append(f"{FIRST_DAY + dt.timedelta(days=int(time * 365.25))},{claim:.2f}")
    Path(__file__).with_name("simulated_claims.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
