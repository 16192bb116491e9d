"""What the fit of the amounts found."""

from dataclasses import dataclass, field

import numpy as np

from hawkes_sim.calibration.amounts.candidates import Candidate
from hawkes_sim.calibration.amounts.drift import Drift
from hawkes_sim.calibration.amounts.pieces import LawMapping, scaled
from hawkes_sim.calibration.amounts.severity import ClaimFit
from hawkes_sim.model.laws.base import Floats, Law

# A longer list pins its empirical law down, and each resampled copy would be as long.
_MOST_RESAMPLED = 5000


@dataclass(frozen=True, kw_only=True)
class AmountsFit:
    """The law of the listed claims, and its rivals."""

    law: Law
    fits: tuple[ClaimFit, ...]
    """Best first by AIC."""
    threshold: float
    amounts: Floats = field(repr=False, compare=False)
    """The amounts to which the laws were fitted, sorted."""
    revalued: Floats = field(repr=False, compare=False)
    """The same in the order in which they were given."""
    drift: Drift | None = None
    """The growth of the amounts as they were given."""
    inflation: float | None = None
    """The yearly rate at which they were brought to the forecast year."""
    price_error: float = 0.0
    """The standard error that a fitted rate adds to the logarithm of every amount."""
    candidates: tuple[Candidate, ...] = field(default=(), repr=False, compare=False)
    """One for each of ``fits``."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Those of the notes that put the capital in doubt."""

    @property
    def chosen(self) -> ClaimFit | None:
        """The fit that is in the model; None for an empirical law."""
        return next((fit for fit in self.fits if fit.listed == self.law), None)

    def draw_laws(self, size: int, seed: int | np.random.Generator = 0) -> list[LawMapping]:
        """Claim laws that the amounts allow, as mappings for a model's ``claims``.

        Each is a plausible law, picked by its weight, with all its parameters drawn together
        from their posterior. A law that was asked for is the only one. A draw may have no mean.
        """
        rng = np.random.default_rng(seed)
        if self.chosen is None:
            drawn = [self._resampled(rng) for _ in range(size)]
        else:
            counts = rng.multinomial(size, [fit.weight for fit in self.fits])
            pairs = zip(self.candidates, counts.tolist(), strict=True)
            drawn = [law for each, count in pairs if count for law in each.draw(count, rng)]
            drawn = [drawn[index] for index in rng.permutation(size)]
        if not self.price_error:
            return drawn
        return list(map(scaled, drawn, rng.lognormal(0, self.price_error, size).tolist()))

    def _resampled(self, rng: np.random.Generator) -> LawMapping:
        if self.law.law != "empirical" or self.amounts.size > _MOST_RESAMPLED:
            return self.law.model_dump(mode="json", exclude_none=True)
        return {"law": "empirical", "values": rng.choice(self.amounts, self.amounts.size).tolist()}
