"""``hs.calibrate``: a model from claim times and amounts."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hawkes_sim.calibration import remarks
from hawkes_sim.calibration.amounts import AmountsFit, ClaimLaw, Inflation, fit_amounts
from hawkes_sim.calibration.arrivals import scan
from hawkes_sim.calibration.backtest.rolling import run_backtest
from hawkes_sim.calibration.backtest_figure import draw_backtest
from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.diagnostics import diagnose
from hawkes_sim.calibration.figure import draw
from hawkes_sim.calibration.joint.fitted import fit_arrivals
from hawkes_sim.calibration.joint.terms import Arrivals, Choices, Delay
from hawkes_sim.calibration.likelihood import Likelihood
from hawkes_sim.calibration.observations import Observations, Ties, prepare
from hawkes_sim.calibration.result import Fit, Peak
from hawkes_sim.calibration.season_shape import MOST_HARMONICS
from hawkes_sim.calibration.summary import describe
from hawkes_sim.calibration.trimming import Trim, trimmed
from hawkes_sim.errors import InputError
from hawkes_sim.model import Model
from hawkes_sim.model.schema import Natural, NonNegative, Positive, checked


class Calibration(Fit):
    """A fitted model, how sure it is, and how well it fits. Printing it gives a summary."""

    def plot(self, file: Any = None) -> Any:
        """The diagnostics as a Matplotlib figure, which is saved to ``file`` if one is given."""
        return draw(self, file)

    def plot_backtest(self, file: Any = None) -> Any:
        """The back-test's figure, likewise."""
        if self.backtest is None:
            raise InputError("there is no back-test to draw: it needs a year's length, and years")
        return draw_backtest(self.backtest, self._sample, file)

    @checked
    def draw_models(self: Any, count: Natural, seed: Natural = 0) -> list[dict[str, Any]]:
        """Models that the list allows, as mappings for ``Model.from_dict``.

        All parameters are drawn together. The arrivals keep the terms and the history of ``model``.
        """
        rng, arrivals = np.random.default_rng([seed, 3]), self._arrivals
        models = arrivals.draw(count, rng) if count else []
        unit = {"time_unit": self.model.time_unit} if self.model.time_unit else {}
        for keys, law in zip(models, self._amounts.draw_laws(count, rng), strict=True):
            keys |= {"claims": law} | unit
            if arrivals.terms.per_claim:  # the list fixes the mean number of children
                mean = Model.from_dict({"baseline": 1, "claims": law}).claims.expectation
                if mean > arrivals.mean_claim:
                    keys["cluster"]["per_claim"] *= arrivals.mean_claim / mean
        return list(models)

    def __str__(self) -> str:
        return describe(self)


@checked
def calibrate(
    times: Any,
    *,
    horizon: Positive,
    claims: Any = None,
    claim_law: ClaimLaw = "auto",
    threshold: NonNegative | None = None,
    tail_from: Positive | None = None,
    inflation: Inflation = None,
    arrivals: Arrivals = "auto",
    delay: Delay = "auto",
    per_claim: bool | None = None,
    min_memory: Positive | None = None,
    max_memory: Positive | None = None,
    trend: bool | None = None,
    breaks: bool | None = None,
    season: bool | None = None,
    harmonics: Annotated[int, Field(ge=0, le=MOST_HARMONICS)] | None = None,
    baseline_cv: bool | None = None,
    year_start: Annotated[int, Field(ge=1, le=12)] | None = None,
    exposure: Any = None,
    history: bool | None = None,
    heaping: bool = True,
    trim: Trim = "both",
    backtest: Natural | None = None,
    resolution: Any = 0.0,
    ties: Ties = "jitter",
    seed: Natural = 0,
    time_unit: str | None = None,
    year: Positive | None = None,
    start_date: Any = None,
) -> Calibration:
    """Fit the arrivals and a claim law by maximum likelihood, and try the fit on the last years.

    An option that may be True or False forces a term in or out. None leaves it to the data.

    Args:
        times: When the claims came, from 0 to ``horizon``, in any order. Equal times never excite
            each other.
        horizon: The end of the window that was watched, which is not the time of the last claim.
        claims: One amount for each time, NaN where it is unknown. Without them every claim is 1.
        claim_law: The law for the model. ``auto`` takes one that fits, in the tail too.
        threshold: The amount below which claims are not listed. Smaller ones are left out. By
            default the smallest amount is taken for one if the amounts start abruptly there.
        tail_from: Asks for a splice, whose generalised Pareto tail starts at this amount.
        inflation: A yearly rate, or ``fit``, that brings the amounts to the forecast year.
        arrivals: ``auto`` gives Poisson arrivals unless they are rejected at the 5% level.
        delay: The law of a follower's wait: ``exponential``, ``power_law`` (Lomax) or ``gamma``.
            Naming one asks for clusters.
        per_claim: Whether larger claims have more followers.
        min_memory: The least mean delay, 1/decay, to consider.
        max_memory: The greatest mean delay to consider.
        trend: Whether the baseline grows or falls exponentially.
        breaks: Whether its level or growth may have changed within the window. By default it may,
            unless ``trend`` is False.
        season: Whether it has a yearly cycle.
        harmonics: The number of that cycle's harmonics. Stating it rules out steps.
        baseline_cv: Whether it has a random factor in each year.
        year_start: The month, from 1 to 12, in which those years begin.
        exposure: The size of the portfolio, as ``{"times": [...], "values": [...]}``. Each value
            holds from its time to the next. Times after ``horizon`` go into the model.
        history: Whether the model starts from the last claims of the list. By default it does
            unless it is stationary.
        heaping: Whether to undo heaps on weekdays, hours and the first of the month.
        trim: The ends at which stray rows and incomplete last years may be left out. ``none``
            also keeps a stretch that seems to be missing.
        backtest: How many of the last years to forecast, each from the years before; 0 for none.
        resolution: For times that were rounded down, as dates are: the length of their period,
            as one number or one for each time. Each claim is moved to within its period.
        ties: ``jitter`` moves it at random. ``even`` puts a period's k claims at (i + 0.5)/k.
        seed: The seed of the jitter and the back-test.
        time_unit: The unit of ``times``. Years, months, weeks, days and hours are understood;
            any other is only a label.
        year: The length of a year in such another unit. A season, a yearly factor and the
            back-test need one.
        start_date: The date of time 0, which puts years and months on the calendar.
    """
    clock = Clock.of(time_unit, year, start_date, horizon)
    spreading = resolution, ties, seed
    whole = prepare(times, horizon, claims, threshold, *spreading, clock, exposure, heaping)
    sample, cuts = trimmed(whole, trim)

    def amounts_of(part: Observations) -> AmountsFit:
        return fit_amounts(
            *part.dated_amounts,
            horizon=part.horizon,
            time_unit=time_unit,
            claim_law=claim_law,
            threshold=threshold,
            tail_from=tail_from,
            year=year,
            inflation=inflation,
            forecast_from=part.end,
        )

    choices = Choices(
        arrivals, trend, season, harmonics, baseline_cv, breaks, delay, per_claim, history,
        min_memory, max_memory, year_start,
    )  # fmt: skip
    amounts = amounts_of(sample)
    likelihood = Likelihood(sample.times, sample.horizon)
    found = scan(likelihood, min_memory, max_memory)
    joint = fit_arrivals(sample, amounts.revalued, amounts.law.expectation, choices, found.peaks)
    model = Model.from_dict({**joint.keys(), "claims": amounts.law, "time_unit": time_unit})
    rescaled = joint.compensator(np.append(sample.times, sample.horizon))
    test = joint.clustering_p_value(found), joint.selection.clustering_level
    diagnostics = diagnose(likelihood, found, *test, rescaled)
    tried, untried = run_backtest(sample, choices, amounts_of, backtest, seed, found.peaks)
    unfit = tuple(remarks.unfit(joint, tried))
    told = [
        *map(remarks.Remark, (*unfit, *cuts)),
        *remarks.on_arrivals(joint, sample, choices, found, diagnostics),
        *remarks.on_backtest(tried, untried),
    ]
    peaks = [
        Peak(p.baseline, p.branching, p.decay, likelihood.poisson + p.gain) for p in found.peaks
    ]
    return Calibration(
        model=model,
        log_likelihood=peaks[0].log_likelihood,
        intervals=found.intervals,
        peaks=tuple(peaks),
        diagnostics=diagnostics,
        claim_fits=amounts.fits,
        threshold=amounts.threshold,
        notes=(*sample.notes, *(each.text for each in told), *amounts.notes),
        warnings=(*(each.text for each in told if each.warning), *amounts.warnings),
        unfit=unfit,
        backtest=tried,
        _arrivals=joint,
        _sample=sample,
        _scan=found,
        _amounts=amounts,
    )
