"""The limit theorems: what a model tends to at a large baseline, horizon or capital."""

from typing import TYPE_CHECKING

from hawkes_sim._lazy import lazy_exports

if TYPE_CHECKING:
    from hawkes_sim.limits.deviations import (
        critical_point,
        cumulant,
        finite_horizon_exponent,
        lundberg_exponent,
        rate,
    )
    from hawkes_sim.limits.diffusion import diffusion_ruin, piterbarg_ruin
    from hawkes_sim.limits.heavy import heavy_ruin
    from hawkes_sim.limits.maxima import extreme
    from hawkes_sim.limits.totals import normal, stable
    from hawkes_sim.limits.whole_cluster import cluster_moments

__all__ = [
    "cluster_moments",
    "critical_point",
    "cumulant",
    "diffusion_ruin",
    "extreme",
    "finite_horizon_exponent",
    "heavy_ruin",
    "lundberg_exponent",
    "normal",
    "piterbarg_ruin",
    "rate",
    "stable",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "cluster_moments": "whole_cluster",
        "critical_point": "deviations",
        "cumulant": "deviations",
        "diffusion_ruin": "diffusion",
        "extreme": "maxima",
        "finite_horizon_exponent": "deviations",
        "heavy_ruin": "heavy",
        "lundberg_exponent": "deviations",
        "normal": "totals",
        "piterbarg_ruin": "diffusion",
        "rate": "deviations",
        "stable": "totals",
    },
)
