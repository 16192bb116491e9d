"""The claim tail, as a panel of the diagnostics figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_sim.calibration.amounts.claim_model import AmountsFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 600


def thinned(size: int) -> Any:
    """Indices into a sorted sample that keep its upper tail whole."""
    ranks = np.append(np.geomspace(1, size, _MOST_POINTS), np.linspace(1, size, _MOST_POINTS))
    return np.unique(size - np.round(ranks).astype(int))


def draw_tail(axes: "Axes", fit: AmountsFit) -> None:
    amounts = fit.amounts[fit.amounts > 0]
    axes.set_title("Claim tail")
    if not amounts.size:
        axes.text(0.5, 0.5, "The list has no amounts", ha="center")
        axes.set(xticks=[], yticks=[])
        return
    shown = thinned(amounts.size)
    axes.loglog(
        amounts[shown], 1 - (shown + 0.5) / amounts.size, "o", color="black", ms=2.5, label="claims"
    )
    x = np.geomspace(amounts[amounts.size // 100], 3 * amounts[-1], 200)
    chosen = [fit.chosen] if fit.chosen else []
    ranked = [*chosen, *sorted((e for e in fit.fits if e not in chosen), key=lambda e: -e.weight)]
    for each, look in zip(ranked, ("-", "--", "-.", ":"), strict=False):
        label = each.name + (" (used)" if each in chosen else "")
        axes.plot(x, each.law.sf(x) / each.law.sf(fit.threshold), look, label=label)
    axes.set(xlabel="Amount", ylabel="Share of claims above it", ylim=(0.1 / amounts.size, 1.5))
    axes.set_xlim(x[0] / 1.2, x[-1])
    axes.legend(loc="lower left")
