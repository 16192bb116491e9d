"""Draws cluster.png, the picture in model.md. The claims are chosen to keep it legible."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import hawkes_sim as hs

# The time and the amount of each claim, and the index of its parent within the cluster.
CLUSTERS = {
    "#0072B2": [
        (0.35, 5.0, None),
        (0.55, 2.0, 0),
        (0.74, 3.0, 1),
        (0.92, 8.0, 0),
        (1.08, 1.5, 2),
        (1.27, 4.0, 3),
    ],
    "#009E73": [(1.85, 3.5, None)],
    "#D55E00": [(2.3, 6.0, None), (2.5, 2.5, 0), (2.72, 4.5, 1)],
}
GENERATIONS = ["immigrants", "children", "grandchildren", "their children"]
HORIZON = 3.4


def main() -> None:
    delay = hs.laws.Exponential(rate=4)
    model = hs.Model(
        baseline=2,
        claims=hs.laws.Gamma(shape=2, rate=0.5),
        cluster=hs.clusters.Hawkes(branching=0.5, delay=delay),
    )
    figure, (trees, rates) = plt.subplots(2, figsize=(7.2, 4.4), sharex=True, layout="constrained")
    for colour, claims in CLUSTERS.items():
        depths: list[int] = []
        for time, amount, parent in claims:
            depths.append(0 if parent is None else depths[parent] + 1)
            trees.scatter(time, depths[-1], s=28 * amount, color=colour, zorder=3)
            rates.plot([time, time], [0, 0.12 * amount + 0.2], color="0.35", lw=1.5)
            if parent is not None:
                arrow = {"arrowstyle": "->", "color": colour, "shrinkA": 8, "shrinkB": 8}
                source = claims[parent][0], depths[parent]
                trees.annotate("", (time, depths[-1]), source, arrowprops=arrow)
    trees.set_yticks(range(len(GENERATIONS)), GENERATIONS)
    trees.set(ylim=(3.5, -0.6))
    trees.set_title("Who set off whom. A dot's area is the claim's amount", loc="left", size=10)

    times = [time for claims in CLUSTERS.values() for time, _, _ in claims]
    t = np.linspace(0, HORIZON, 2000)
    rates.plot(t, hs.intensity(model, times, t), color="black", lw=1.2)
    rates.axhline(model.baseline, color="0.5", ls=":", lw=1)
    rates.text(HORIZON, 1.8, "baseline ν", ha="right", va="top", color="0.35", size=9)
    rates.set(xlim=(0, HORIZON), ylim=(0, None), xlabel="time t", ylabel="intensity λ(t)")
    rates.set_title("The claims as the insurer sees them, and their intensity", loc="left", size=10)
    for axes in trees, rates:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)


if __name__ == "__main__":
    main()
