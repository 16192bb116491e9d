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
import scipy
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, Field, model_serializer, model_validator

from hawkes_sim.model.laws import far_tail
from hawkes_sim.model.laws.base import Atoms, Floats, Law
from hawkes_sim.model.schema import Positive, RealOrInfinite, fault, suggest
from hawkes_sim.model.tails import PowerTail
from hawkes_sim.numerics.adaptive import UpperIntegral, log_values
from hawkes_sim.numerics.quadrature import ladder

_MOST_ATOMS = 2**20
_TOO_SLOW = {"ksone", "kstwo", "levy_stable", "studentized_range"}
"""Their densities take a quadrature or a long sum at each point."""
_SLOW_CDF = {"genhyperbolic", "geninvgauss", "irwinhall", "norminvgauss"}
"""Their distribution functions do, as those of the families that define only a density."""
_TRUNCATE = "Put that law itself in {law: truncated, of: ..., %s}"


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
    family = given.dist if hasattr(given, "dist") else given
    name, kind = family.name, type(family)
    if type(_families().get(name)) is not kind:
        raise ValueError(
            "should be one of the named distributions of scipy.stats. For a law of your own, use "
            "empirical or mixture, or subclass Law"
        )
    values = dict(zip(_keys(family), getattr(given, "args", ()), strict=False))
    return {"law": "scipy", "name": name, "parameters": values | getattr(given, "kwds", {})}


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


def _generic(frozen: Any, *methods: str) -> bool:
    """Whether the family leaves these methods to SciPy's slow fallbacks."""
    from scipy import stats

    return all(getattr(type(frozen.dist), f) is getattr(stats.rv_continuous, f) for f in methods)


def _own_logsf(frozen: Any, x: Floats) -> Floats:
    """SciPy's value, from whichever of its tails is the smaller."""
    logs = _quietly(lambda x: np.log1p(-frozen.cdf(x)), x)
    if (upper := ~(logs > math.log(0.5))).any():
        logsf = (lambda x: np.log(frozen.sf(x))) if _generic(frozen, "_logsf") else frozen.logsf
        logs[upper] = _quietly(logsf, x[upper])
    return np.where(np.isnan(logs), -np.inf, logs)


def _known_range(law: "Scipy") -> tuple[Floats, bool]:
    """Cells up to where the density's formula gives out, and whether it holds past underflow."""
    low, high, scale = max(law.support[0], 0), law.support[1], law.parameters.get("scale", 1.0)
    x = low + ladder(max(1e-40 * scale, 1e-15 * low), min(high - low, 1e210 * scale, 1e300), 2)
    if high < math.inf:
        return np.unique([low, *x[:-1], high]), False
    logs = log_values(law.logpdf, x)
    peak, deep = (logs + np.log(x - low)).argmax(), False
    floor = -690 - math.log(scale)  # Numbers lose digits from exp(−708), and end at exp(−745).
    if logs[peak] == -math.inf:
        raise fault("parameters", f"SciPy's density of {law.name} is 0 at every x > 0 tried")
    floor += logs[peak] if logs[peak] < floor else 0
    if (end := peak + np.logical_and.accumulate(logs[peak:] > floor).sum()) < len(x):
        past = logs[end : end + 2]
        if deep := bool((np.isfinite(past) & (past < floor - 70)).any()):
            x = x[: end + 2][np.isfinite(logs[: end + 2])]
        else:
            last = np.linspace(x[max(end - 1, 0)], x[end], 65)
            x = np.append(x[:end], last[log_values(law.logpdf, last) > floor])
    return np.unique([low, *x]), deep


@lru_cache(maxsize=64)
def _integrated_density(law: "Scipy") -> tuple[float, UpperIntegral]:
    """The x from which the integral of the density replaces SciPy's values, and that integral."""
    high, (edges, deep) = law.support[1], _known_range(law)
    edges = np.union1d(edges, law.breakpoints[law.breakpoints > 0])
    integral = UpperIntegral(law.logpdf, edges, unbounded=math.isinf(high))
    slow = law.name in _SLOW_CDF or _generic(law.frozen, "_cdf", "_sf")
    log_mass = integral.at_edges[0]
    if not (abs(log_mass) if slow and law.support[0] >= 0 else log_mass) < 1e-7:
        raise fault(
            "name", f"SciPy's density of {law.name} does not integrate to 1 at {law.parameters}"
        )
    if slow:
        return -math.inf, integral
    # The integral is sure but for the mass past its last edge, or within rounding of a finite end.
    x, ours, unsure = integral.edges, integral.at_edges, integral.at_edges[-1]
    if high < math.inf:
        unsure = float(log_values(law.logpdf, np.array(high * (1 - 1e-14)))) + math.log(high) - 28
    compared = np.flatnonzero((ours < math.log(0.5)) & (ours > unsure + 5))
    for part in np.array_split(compared, 1 + len(compared) // 32):
        slack = 1e-12 * (1 - ours[part] / 10) + np.exp(unsure - ours[part])
        if not (agree := np.abs(_own_logsf(law.frozen, x[part]) - ours[part]) < slack).all():
            return float(x[max(part[agree.argmin()] - 1, 0)]), integral
    return float(x[compared[-1]]) if deep and len(compared) else math.inf, integral


class Scipy(Law):
    """A distribution of scipy.stats."""

    law: Literal["scipy"] = "scipy"
    name: Annotated[str, AfterValidator(lambda name: name.strip().lower())]
    """Its name there, such as ``burr12``."""
    parameters: Annotated[dict[str, RealOrInfinite], AfterValidator(_canonical)] = Field({})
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
        if self.name in _TOO_SLOW:
            raise fault("name", f"SciPy's {self.name} is too slow to evaluate over its whole range")
        for key, value in self.parameters.items():
            # Only a bound, such as truncnorm's, may be infinite.
            if not (
                math.isfinite(value)
                or (math.isinf(value) and self.name.startswith("trunc") and key in "ab")
            ):
                raise fault(f"parameters.{key}", f"should be a finite number, not {value}")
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
        if not self.discrete and self._range[1] > 0:
            _integrated_density(self)
        if self.stated_index:
            found = PowerTail() if self.discrete else far_tail.power_tail(self)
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
    def _unshifted(self) -> Any:
        return self.frozen.dist(**{k: v for k, v in self.parameters.items() if k != "loc"})

    @cached_property
    def _range(self) -> tuple[float, float]:
        low, high = _quietly(lambda _: self.frozen.support(), 0)
        if self.name == "pearson3" and (skew := self.parameters["skew"]):  # SciPy omits its end.
            end = self.parameters.get("loc", 0) - 2 * self.parameters.get("scale", 1) / skew
            low, high = (max(low, end), high) if skew > 0 else (low, min(high, end))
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
        first = max(round(self._range[0] - shift, 0), np.floor(low - shift + 1e-9) + 1)
        for count in (2**10, 2**15, _MOST_ATOMS):
            whole = first + np.arange(min(count, np.floor(high - shift + 1e-9) - first + 1))
            weights = _quietly(self._unshifted.pmf, whole)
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
        if self.stated_index and not (found and found.constant > 0):
            return PowerTail(self.stated_index, math.nan)
        return super().tail

    @property
    def _endless(self) -> bool:
        return self.discrete and math.isinf(self._range[1])

    @cached_property
    def mgf_radius(self) -> float:
        if not self._endless:
            return super().mgf_radius
        logs = _quietly(self._unshifted.logpmf, far := np.array([1e12, 1e13, 1e14]))
        near, last = -np.diff(np.maximum(logs, -1e300)) / np.diff(far)
        return float(f"{last:.11g}") if last > 0 and abs(near / last - 1) < 1e-6 else math.inf

    def tilted(self, theta: float) -> tuple[float, float]:
        """Near the radius the weight moves past the listed atoms, so the sum goes on from there."""
        if not (self._endless and 0.9 * self.mgf_radius < theta < self.mgf_radius):
            return super().tilted(theta)
        k = np.arange(min(self.support[1] + 100 / (self.mgf_radius - theta), _MOST_ATOMS))
        x = k + self.parameters.get("loc", 0.0)
        logs = _quietly(self._unshifted.logpmf, k) + theta * x
        # The rest of the series is taken as geometric.
        logs[-1] -= math.log(-math.expm1(theta - self.mgf_radius))
        return float(scipy.special.logsumexp(logs)), float(scipy.special.softmax(logs) @ x)

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        return _quietly(self.frozen.logpdf, x)

    def logsf(self, x: ArrayLike) -> Floats:
        if self._listed:
            return self._listed.logsf(x)
        x, (switch, integral) = np.asarray(x, dtype=float), _integrated_density(self)
        logs, far = np.empty(x.shape), x > switch
        if far.any():
            logs[far] = integral(x[far])
        if switch < 0 <= self._range[0] and (lower := logs > math.log(0.5)).any():
            logs[lower] = np.log1p(-np.exp(integral(x[lower], upwards=False)))
        if not far.all():
            logs[~far] = _own_logsf(self.frozen, x[~far])
        return logs

    def isf(self, p: ArrayLike) -> Floats:
        return self._listed.isf(p) if self._listed else self.invert(p)
