"""Claim laws with the uncertainty of their parameters: single laws, splices and mixtures.

A splice is a body up to an amount u and a generalised Pareto law above it, which is the limit law
of excesses over a high level (Pickands, Annals of Statistics 3, 1975). Its likelihood is a product
of three, for the body, the tail and the tail's share, so each is fitted alone.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from hawkes_sim.calibration.amounts.pieces import (
    GAMMA,
    LOGNORMAL,
    WEIBULL,
    GeneralisedParetoPiece,
    Groups,
    LawMapping,
    Piece,
    above,
    tail_shape,
)
from hawkes_sim.calibration.amounts.posterior import Parameter, Posterior
from hawkes_sim.calibration.units import number
from hawkes_sim.model.laws.base import Floats, Law

FEWEST_IN_A_PART = 10
_FEWEST_LARGE = 3
_SPLICE_POINTS = 8
_AT_LIMIT = 5
_PAIRS = ((LOGNORMAL, LOGNORMAL), (GAMMA, LOGNORMAL), (GAMMA, GAMMA))
# A handful of large claims cannot show that their law is narrow, so a prior, worth some 12 claims,
# gives both components the same spread. On lists like those of benchmarks/tails.py the capital's
# error is much the same from 0.2 to 0.4.
_SPREAD_WIDTH = 0.2


@dataclass(frozen=True)
class Candidate:
    """A law as a function of parameters, which come in independent blocks."""

    name: str
    description: str
    blocks: tuple[Posterior, ...]
    build: Callable[..., LawMapping]
    """From all the parameters, in order."""
    scanned: int = 0
    """How many more parameters were chosen by a scan."""
    tail_shape: tuple[int, int] | None = None
    """The block that holds the shape ξ of the tail, and its place there."""
    limit: float | None = None
    """The amount at which claims are capped."""

    @property
    def kind(self) -> str:
        """The value of ``claim_law`` that asks for this law."""
        return "mixture" if "+" in self.name else self.name

    @property
    def mapping(self) -> LawMapping:
        return self.build(*np.concatenate([block.point for block in self.blocks]).tolist())

    @property
    def size(self) -> int:
        return self.scanned + sum(len(block.parameters) for block in self.blocks)

    def draw(self, size: int, rng: np.random.Generator) -> list[LawMapping]:
        vectors = np.hstack([block.draw(size, rng) for block in self.blocks])
        return [self.build(*vector) for vector in vectors.tolist()]


def _alone(piece: Piece, data: Groups, low: float, high: float = math.inf) -> Callable[..., Floats]:
    return lambda v: piece.logpdf_between(v[0], v[1], data.means, low, high) @ data.sizes


def single(law: Law, amounts: Floats, threshold: float, cut: float) -> Candidate:
    """A law that was fitted above ``threshold``, about its estimate. It is truncated at ``cut``."""
    data, given, log = Groups.of(amounts), law.model_dump(exclude_none=True), math.log
    spread = data.log_moments[1]

    def near(value: float, width: float = 1.5, low: float = -math.inf) -> Parameter:
        # This prior only ends the ridges along which a truncated law tends to a Pareto law.
        return Parameter(value, max(low, value - 4 * width), value + 4 * width, value, width)

    if law.law in ("exponential", "pareto"):
        key = "rate" if "rate" in given else "alpha"
        exposure = amounts.size / given[key]
        block = Posterior(
            lambda v: (amounts.size * v[0] - np.exp(v[0]) * exposure)[:, 0],
            (near(log(given[key])),),
        )
        return Candidate(law.law, "", (block,), lambda a: above(given | {key: math.exp(a)}, cut))
    piece: Piece
    if law.law == "lomax":
        piece, shape = GeneralisedParetoPiece(threshold), 1 / given["alpha"]
        parameters = near(log(given["scale"] * shape)), near(shape, low=2e-3)
    else:
        if law.law == "lognormal":
            piece, a, b = LOGNORMAL, given["mu"], log(given["sigma"])
        elif law.law == "gamma":
            piece, a, b = GAMMA, log(given["shape"] / given["rate"]), -log(given["shape"]) / 2
        else:
            piece, a, b = WEIBULL, log(given["scale"]), -log(given["shape"])
        parameters = near(a, 4 * spread), near(b)
    block = Posterior(_alone(piece, data, threshold), parameters)
    return Candidate(law.law, "", (block,), lambda a, b: above(piece.mapping(a, b), cut))


def _share(part: int, whole: int) -> Parameter:
    """The log odds of a part."""
    return Parameter(math.log(part / (whole - part)), -math.log(2 * whole), math.log(2 * whole))


def _counted(part: int, whole: int) -> Posterior:
    return Posterior(
        lambda v: (part * v[0] - whole * np.logaddexp(0, v[0]))[:, 0], (_share(part, whole),)
    )


def _mixed(first: LawMapping, second: LawMapping, odds: float) -> LawMapping:
    share = float(scipy.special.expit(odds))
    return {"law": "mixture", "of": [first, second], "weights": [1 - share, share]}


def _between(law: LawMapping, low: float, high: float) -> LawMapping:
    return {"law": "truncated", "of": law, **({"low": low} if low else {}), "high": high}


def _jumps(amounts: Floats) -> list[int]:
    """The numbers of claims above the two amounts at which the density rises most clearly.

    That is by the likelihood ratio of two exponential rates, for the logarithms on either side.
    """
    logs, ranks = np.log(amounts[::-1]), np.arange(_FEWEST_LARGE, amounts.size // 2)
    reach = np.minimum(ranks - 1, 5 + ranks // 4)
    over, under = (
        logs[ranks - 1 - reach] - logs[ranks - 1],
        logs[ranks - 1] - logs[ranks - 1 + reach],
    )
    with np.errstate(all="ignore"):
        gain = reach * np.log((over + under) ** 2 / (4 * over * under))
    gain = np.where((under > over) & (over > 0) & (logs[ranks - 1] > logs[ranks]), gain, 0)
    first = int(ranks[gain.argmax()])
    gain[np.abs(np.log(ranks / first)) < 0.1] = 0
    return sorted({first, int(ranks[gain.argmax()])})


def splice_points(amounts: Floats) -> list[float]:
    """Amounts at which a tail may start: from the median to the tenth largest, and at jumps."""
    ranks = np.geomspace(FEWEST_IN_A_PART, amounts.size // 2, _SPLICE_POINTS).round().astype(int)
    ranks = ranks[:: 2 if amounts.size < 300 else 1]
    points = np.unique(amounts[-1 - np.array([*ranks, *_jumps(amounts)])])
    return [point for point in points.tolist() if can_splice(amounts, point)]


def can_splice(amounts: Floats, point: float) -> bool:
    body, tail = np.split(amounts, [amounts.searchsorted(point, side="right")])
    return all(part.size >= FEWEST_IN_A_PART and part[0] < part[-1] for part in (body, tail))


def splices(amounts: Floats, threshold: float, point: float) -> Iterator[Candidate]:
    """Each body, with a generalised Pareto tail above this point."""
    small, large = np.split(amounts, [amounts.searchsorted(point, side="right")])
    pareto, data = GeneralisedParetoPiece(point), Groups.of(small)
    typical = math.log(float(np.median(large)) - point)
    tail = Posterior(_alone(pareto, Groups.of(large), 0), pareto.parameters(typical, 1)).at_mode()
    share = _counted(large.size, amounts.size)
    for piece in (LOGNORMAL, GAMMA, WEIBULL):

        def build(a: float, b: float, c: float, d: float, odds: float, piece: Piece = piece) -> Any:
            body = _between(piece.mapping(a, b), threshold, point)
            return _mixed(body, pareto.mapping(c, d), odds)

        start = piece.parameters(*data.log_moments)
        body = Posterior(_alone(piece, data, threshold, point), start).at_mode()
        words = (
            f"a {piece.name} body; generalised Pareto for the {large.size:,} above {number(point)}"
        )
        yield Candidate("splice", words, (body, tail, share), build, scanned=1, tail_shape=(1, 1))


def has_limit(amounts: Floats) -> bool:
    """Whether the largest amount is far more common than those next to it, as a policy limit is."""
    _, counts = np.unique(amounts, return_counts=True)
    return bool(counts[-1] >= _AT_LIMIT * counts[-20:-1].max())


def capped(amounts: Floats, threshold: float) -> Iterator[Candidate]:
    """Each body below the largest amount, and the share of claims that reach it."""
    limit = float(amounts[-1])
    data, large = Groups.of(amounts[amounts < limit]), int(np.sum(amounts == limit))
    bodies = LOGNORMAL, GAMMA, WEIBULL, GeneralisedParetoPiece(threshold)
    for piece in bodies:

        def build(a: float, b: float, odds: float, piece: Piece = piece) -> LawMapping:
            body = _between(piece.mapping(a, b), threshold, limit)
            return _mixed(body, {"law": "constant", "value": limit}, odds)

        a, b = piece.parameters(*data.log_moments)
        start = a, (Parameter(0.5, 0.01, 5.0) if piece is bodies[-1] else b)
        body = Posterior(_alone(piece, data, threshold, limit), start).at_mode()
        words = f"{large:,} claims are at a limit of {number(limit)}"
        blocks = body, _counted(large, amounts.size)
        yield Candidate(f"capped {piece.name}", words, blocks, build, limit=limit)


def mixtures(amounts: Floats, threshold: float) -> Iterator[Candidate]:
    """Two laws side by side: the second is that of the larger claims."""
    jumps = _jumps(amounts)
    for first, second in _PAIRS:
        yield _pair(
            first, second, amounts, threshold, {amounts.size // 2, amounts.size // 10, jumps[0]}
        )
    for piece in (LOGNORMAL, GAMMA):
        found = [_with_pareto(piece, amounts, threshold, large) for large in jumps]
        yield max(found, key=lambda each: each.blocks[0].height)


def _mixed_likelihood(first: Floats, second: Floats, odds: Floats, data: Groups) -> Floats:
    return (np.logaddexp(first, second + odds) - np.logaddexp(0, odds)) @ data.sizes


def _pair(first: Piece, second: Piece, amounts: Floats, low: float, starts: set[int]) -> Candidate:
    data = Groups.of(amounts)

    def likelihood(v: Floats) -> Floats:
        one = first.logpdf_between(v[0], v[1], data.means, low)
        two = second.logpdf_between(v[2], v[1] + v[3], data.means, low)
        return _mixed_likelihood(one, two, v[4], data)

    def fitted(large: int) -> Posterior:
        whole = data.log_moments[1]
        mean, spread = Groups.of(amounts[:-large]).log_moments
        spread = max(spread, whole / 5)
        a, b = first.parameters(mean, spread)
        c, _ = second.parameters(Groups.of(amounts[-large:]).log_moments[0], spread)
        wider = Parameter(0.0, -2.0, 2.0, 0.0, _SPREAD_WIDTH)
        return Posterior(likelihood, (a, b, c, wider, _share(large, amounts.size))).at_mode()

    def build(a: float, b: float, c: float, wider: float, odds: float) -> LawMapping:
        return _mixed(
            above(first.mapping(a, b), low), above(second.mapping(c, b + wider), low), odds
        )

    best = max(map(fitted, sorted(starts)), key=lambda each: each.height)
    return Candidate(f"{first.name} + {second.name}", "a mixture", (best,), build)


def _with_pareto(piece: Piece, amounts: Floats, low: float, large: int) -> Candidate:
    """A body, and large claims with a Pareto law that starts near the ``large``-th largest."""
    # The least of k Pareto claims lies above the law's start by 1/k of their mean log excess.
    excess = max(float(np.log(amounts[-large:] / amounts[-large]).sum()) / (large - 1), 1e-6)
    least = max(float(amounts[-large]) * math.exp(-excess / large), low)
    data = Groups.of(amounts, least)
    logs = np.log(data.means / least)

    def likelihood(v: Floats) -> Floats:
        pareto = np.where(logs >= 0, -logs / v[2] - np.log(v[2] * data.means), -math.inf)
        return _mixed_likelihood(
            piece.logpdf_between(v[0], v[1], data.means, low), pareto, v[3], data
        )

    def build(a: float, b: float, shape: float, odds: float) -> LawMapping:
        pareto = {"law": "pareto", "alpha": 1 / shape, "scale": least}
        return _mixed(above(piece.mapping(a, b), low), pareto, odds)

    body = piece.parameters(*Groups.of(amounts[:-large]).log_moments)
    shape = tail_shape(excess, 0.1)
    block = Posterior(likelihood, (*body, shape, _share(large, amounts.size))).at_mode()
    return Candidate(
        f"{piece.name} + pareto", "a mixture", (block,), build, scanned=1, tail_shape=(0, 2)
    )
