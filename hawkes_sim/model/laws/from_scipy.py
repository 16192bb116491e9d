"""Any distribution of ``scipy.stats``, by its name.

Many of them compute the survival function as 1 − cdf, which is 0 from 1e-16 on, or by a slow
quadrature for each point. So SciPy's values serve only as far as they agree with the integral of
its density, and that integral serves beyond. Quantiles invert the result.
"""

import difflib
import math
import reprlib
import warnings
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, Field, model_serializer, model_validator

from hawkes_sim.model.laws import far_tail
from hawkes_sim.model.laws.base import Atoms, Floats, Law
from hawkes_sim.model.schema import Positive, Real, fault, suggest
from hawkes_sim.model.tails import PowerTail
from hawkes_sim.numerics.adaptive import UpperIntegral, log_values
from hawkes_sim.numerics.quadrature import ladder

_MOST_ATOMS = 2**20
_TRUNCATE = "Put it in {law: truncated, of: ..., %s}"


def _families() -> dict[str, Any]:
    from scipy import stats

    kinds = stats.rv_continuous, stats.rv_discrete
    return {name: each for name, each in vars(stats).items() if isinstance(each, kinds)}


def _shapes(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _keys(family: Any) -> list[str]:
    return [*_shapes(family), "loc", *(["scale"] if hasattr(family, "pdf") else [])]


def describe(given: Any) -> dict[str, Any]:
    """The mapping of the ``scipy`` law that is this SciPy distribution."""
    family = getattr(given, "dist", given)
    if type(_families().get(family.name)) is not type(family):
        raise ValueError(
            "should be one of the named distributions of scipy.stats. For a law of your own, use "
            "empirical or mixture, or subclass Law"
        )
    values = dict(zip(_keys(family), getattr(given, "args", ()), strict=False))
    return {"law": "scipy", "name": family.name, "parameters": values | getattr(given, "kwds", {})}


def _canonical(parameters: dict[str, float]) -> dict[str, float]:
    return dict(
        sorted(each for each in parameters.items() if each not in (("loc", 0), ("scale", 1)))
    )


def _quietly(function: Any, x: ArrayLike) -> Floats:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            return np.asarray(function(x), dtype=float)
        except OverflowError:  # Some of SciPy's special functions raise for one huge argument.
            flat = np.ravel(x)
            if len(flat) == 1:
                return np.full(np.shape(x), np.nan)
            halves = [_quietly(function, half) for half in np.array_split(flat, 2)]
            return np.concatenate(halves).reshape(np.shape(x))


@lru_cache(maxsize=64)
def _integrated_density(law: "Scipy") -> tuple[float, UpperIntegral]:
    """The x from which the integral of the density replaces SciPy's values, and that integral."""
    from scipy import stats

    frozen, low, high = law.frozen, max(law.support[0], 0), law.support[1]
    scale, kind = law.parameters.get("scale", 1.0), type(frozen.dist)
    slow = all(getattr(kind, f) is getattr(stats.rv_continuous, f) for f in ("_cdf", "_sf"))
    edges = low + ladder(max(1e-40 * scale, 1e-15 * low), min(high - low, 1e210 * scale, 1e300), 2)
    # The density counts up to where its formula first overflows, past the bulk of the mass.
    logs = log_values(law.logpdf, edges) + np.log(edges - low)
    known = np.isfinite(logs) | (np.arange(len(logs)) <= logs.argmax()) | (high < math.inf)
    edges = np.unique([low, *edges[: np.logical_and.accumulate(known).sum() + 1]])
    integral = UpperIntegral(law.logpdf, edges, unbounded=math.isinf(high))
    if slow:
        return -math.inf, integral
    x, ours = integral.edges[:-1], integral.at_edges[:-1]
    x, ours = x[ours < math.log(0.5)], ours[ours < math.log(0.5)]
    # Near a finite end the integral misses the mass within rounding of that end.
    missed = np.exp(log_values(law.logpdf, np.array(high * (1 - 1e-14)))) * min(high, 1e300) * 1e-12
    for part in np.array_split(np.arange(len(x)), 1 + len(x) // 32):
        with np.errstate(all="ignore"):
            slack = 1e-12 * (1 - ours[part] / 10) + np.nan_to_num(missed * np.exp(-ours[part]))
            agree = np.abs(_quietly(frozen.logsf, x[part]) - ours[part]) < slack
        if not (agree := agree | (slack > 1e-3)).all():
            return float(x[max(part[agree.argmin()] - 1, 0)]), integral
    return float(x[-1]) if len(x) and math.isinf(high) else math.inf, integral


class Scipy(Law):
    """A distribution of scipy.stats."""

    law: Literal["scipy"] = "scipy"
    name: Annotated[str, AfterValidator(lambda name: name.strip().lower())]
    """Its name there, such as ``burr12``."""
    parameters: Annotated[dict[str, Real], AfterValidator(_canonical)] = Field({})
    """Its shape parameters, ``loc`` and ``scale``, under SciPy's names."""
    stated_index: Positive | None = Field(None, alias="tail_index")
    """α, if P(X > x) varies regularly with index −α. Needed if the far tail does not show it."""

    def __hash__(self) -> int:
        return hash((self.name, *self.parameters.items(), self.stated_index))

    @model_serializer(mode="wrap")
    def _under_its_key(self, dump: Any) -> dict[str, Any]:
        return {key.replace("stated_", "tail_"): value for key, value in dump(self).items()}

    @model_validator(mode="after")
    def _a_distribution(self) -> Self:
        if (family := _families().get(self.name)) is None:
            close = " or ".join(map(repr, difflib.get_close_matches(self.name, _families())))
            hint = f"; did you mean {close}?" if close else ""
            raise fault(
                "name", f"{reprlib.repr(self.name)} is no distribution of scipy.stats{hint}"
            )
        for key in self.parameters:
            if key not in _keys(family):
                raise fault(f"parameters.{key}", f"unknown key; {suggest(key, _keys(family))}")
        if missing := [key for key in _shapes(family) if key not in self.parameters]:
            raise fault("parameters", f"{self.name} needs {' and '.join(missing)}")
        try:
            valid = self._range[0] <= self._range[1]
        except (TypeError, ValueError, IndexError):
            valid = False
        if not valid:
            raise fault("parameters", f"SciPy's {self.name} is not defined for {self.parameters}")
        if self.stated_index and not self.discrete:
            found = far_tail.power_tail(self)
            if found and abs(found.index / self.stated_index - 1) > 1e-3:
                shown = (
                    f"has index {found.index:g}" if found.constant else "is lighter than any power"
                )
                raise fault("tail_index", f"is {self.stated_index:g}, but this law's tail {shown}")
        return self

    @cached_property
    def frozen(self) -> Any:
        """The frozen SciPy distribution."""
        return _families()[self.name](**self.parameters)

    @cached_property
    def _range(self) -> tuple[float, float]:
        low, high = _quietly(lambda _: self.frozen.support(), 0)
        return float(low), float(high)

    @property
    def discrete(self) -> bool:
        return hasattr(self.frozen, "pmf")

    @property
    def objection(self) -> str | None:
        if self._range[0] < 0:
            return (
                f"SciPy's {self.name} has mass below 0 with these parameters, and an amount or a "
                f"delay cannot be negative. {_TRUNCATE % 'low: 0'}"
            )
        if self.discrete:
            self.atoms_between(-math.inf, math.inf)
        return None

    def atoms_between(self, low: float, high: float) -> tuple[Floats, Floats] | None:
        """A discrete law's values, up to where their probabilities underflow."""
        if not self.discrete:
            return None
        if max(low, self._range[0]) < 0:
            raise fault("low", "is required, as the law has mass below 0")
        shift, high = self.parameters.get("loc", 0.0), min(high, self._range[1])
        first = max(round(self._range[0] - shift, 0), np.floor(low - shift) + 1)
        plain = self.frozen.dist(**{k: v for k, v in self.parameters.items() if k != "loc"})
        for count in (2**10, 2**15, _MOST_ATOMS):
            whole = first + np.arange(min(count, np.floor(high - shift + 1e-9) - first + 1))
            weights = _quietly(plain.pmf, whole)
            if len(whole) < count or weights[-1] < 1e-300 * weights.max():
                return whole[weights > 1e-300] + shift, weights[weights > 1e-300]
        raise ValueError(f"{self.name} has over {_MOST_ATOMS:,} values. {_TRUNCATE % 'high: ...'}")

    @cached_property
    def _listed(self) -> Atoms | None:
        atoms = self.atoms_between(-math.inf, math.inf)
        return None if atoms is None else Atoms.of(*atoms)

    @property
    def atoms(self) -> tuple[Floats, Floats] | None:
        return self._listed.atoms if self._listed else None

    @property
    def support(self) -> tuple[float, float]:
        return self._listed.support if self._listed else self._range

    @cached_property
    def breakpoints(self) -> Floats:
        # The families whose densities are defined piece by piece.
        given = self.parameters
        keys = {"triang": "c", "trapezoid": "cd"}.get(self.name, "")
        points = [given[key] for key in keys] + [1.0] * (self.name == "loglaplace")
        points += [0.0] * (self.name in ("laplace", "laplace_asymmetric", "dgamma", "dweibull"))
        x = given.get("loc", 0) + given.get("scale", 1) * np.unique(points)
        return x[(x > self._range[0]) & (x < self._range[1])]

    @property
    def tail(self) -> PowerTail:
        found = far_tail.power_tail(self)
        if self.stated_index and not self.discrete and not (found and found.constant > 0):
            return PowerTail(self.stated_index, math.nan)
        return super().tail

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        return _quietly(self.frozen.logpdf, x)

    def logsf(self, x: ArrayLike) -> Floats:
        if self._listed:
            return self._listed.logsf(x)
        x, (switch, integral) = np.asarray(x, dtype=float), _integrated_density(self)
        logs, far = np.empty(x.shape), x > switch
        if far.any():
            whole = integral.at_edges[0] if self._range[0] >= 0 and switch < 0 else 0.0
            logs[far] = np.minimum(integral(x[far]) - whole, 0)
        if not far.all():
            near = x[~far]
            with np.errstate(divide="ignore", invalid="ignore"):
                found = np.log1p(-_quietly(self.frozen.cdf, near))
            if (upper := ~(found > math.log(0.5))).any():
                found[upper] = _quietly(self.frozen.logsf, near[upper])
            logs[~far] = found
        return logs

    def isf(self, p: ArrayLike) -> Floats:
        return self._listed.isf(p) if self._listed else self.invert(p)
