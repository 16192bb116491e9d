"""``hs.calibrate``: a model from claim times and amounts."""

from typing import Any, Literal

from hawkes_sim.calibration import remarks
from hawkes_sim.calibration.amounts import ClaimLaw, Inflation, fit_amounts
from hawkes_sim.calibration.arrivals import scan
from hawkes_sim.calibration.diagnostics import diagnose
from hawkes_sim.calibration.figure import draw
from hawkes_sim.calibration.likelihood import Likelihood, Slice
from hawkes_sim.calibration.observations import Ties, prepare
from hawkes_sim.calibration.result import Fit, Peak
from hawkes_sim.calibration.summary import describe
from hawkes_sim.model import Model, laws
from hawkes_sim.model.schema import Natural, NonNegative, Positive, checked

Arrivals = Literal["auto", "hawkes", "poisson"]


class Calibration(Fit):
    """A fitted model, how sure it is, and how well it fits. Printing it gives a summary."""

    def plot(self, file: Any = None) -> Any:
        """The diagnostics as a Matplotlib figure, which is saved to ``file`` if one is given."""
        return draw(self, file)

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
    min_memory: Positive | None = None,
    max_memory: Positive | None = None,
    resolution: Any = 0.0,
    ties: Ties = "jitter",
    seed: Natural = 0,
    time_unit: str | None = None,
) -> Calibration:
    """Fit a Hawkes process with exponential delays, and a claim law, by maximum likelihood.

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
        min_memory: The least mean delay, 1/decay, to consider.
        max_memory: The greatest mean delay to consider.
        resolution: For times that were rounded down, as dates are: the length of their period,
            as one number or one for each time. Each claim is moved to within its period.
        ties: ``jitter`` moves it at random. ``even`` puts a period's k claims at (i + 0.5)/k.
        seed: The seed of the jitter.
        time_unit: The model's label for the unit of ``times``.
    """
    sample = prepare(times, horizon, claims, threshold, resolution, ties, seed)
    amounts = fit_amounts(
        *sample.dated_amounts,
        horizon=horizon,
        time_unit=time_unit,
        claim_law=claim_law,
        threshold=threshold,
        tail_from=tail_from,
        inflation=inflation,
    )
    likelihood = Likelihood(sample.times, horizon)
    found = scan(likelihood, min_memory, max_memory)
    diagnostics = diagnose(likelihood, found)
    clustered = diagnostics.clustered if arrivals == "auto" else arrivals == "hawkes"
    keys = _hawkes(found.peaks[0]) if clustered else {"baseline": sample.rate}
    model = Model.from_dict({**keys, "claims": amounts.law, "time_unit": time_unit})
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
        notes=(
            *sample.notes,
            *remarks.on_arrivals(model, sample, found, diagnostics),
            *amounts.notes,
        ),
        _sample=sample,
        _scan=found,
        _amounts=amounts,
    )


def _hawkes(best: Slice) -> dict[str, Any]:
    """A portfolio carries on, with followers of past claims still due, so it starts stationary."""
    delay = laws.Exponential(rate=best.decay)
    return {
        "baseline": best.baseline,
        "cluster": {"kind": "hawkes", "branching": best.branching, "delay": delay},
        "start": "stationary" if best.branching < 1 else "empty",
    }
