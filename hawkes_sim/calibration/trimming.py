"""The part of a list that can be fitted, and what the reader is told about the rest."""

from dataclasses import replace
from typing import Literal

from hawkes_sim.calibration.observations import Observations
from hawkes_sim.calibration.records.ends import runoff, true_start

Trim = Literal["both", "start", "end", "none"]


def trimmed(sample: Observations, trim: Trim) -> tuple[Observations, list[str]]:
    """The sample without those of its unreliable ends that ``trim`` allows; and warnings."""
    warnings = []
    if start := true_start(sample.times, sample.horizon, sample.clock, sample.exposure):
        clock, strays = sample.clock, sample.times.searchsorted(start)
        found = (
            f"The list begins in earnest at {clock.show(start)}, and the {strays:,} before it look "
            "like stray rows: late reports or mistyped dates."
        ).replace("the 1 before it look like stray rows", "the one before it looks a stray row")
        if trim in ("both", "start"):
            sample = replace(sample.after(start), mended=True)
            warnings.append(
                f"{found} They are left out; {_flag(clock.show(0), 'start')} keeps them."
            )
        else:
            remedy = _flag(clock.show(start), "start")
            warnings.append(f"{found} They distort the fit; {remedy} leaves them out.")
    if late := runoff(sample.times, sample.horizon, sample.clock, sample.exposure):
        clock, rows = sample.clock, sample.times.size - sample.times.searchsorted(late.end)
        last = clock.show(late.end, last=True)
        found = (
            "The rate falls away at the end of the list, as it does where the last years are not "
            f"yet fully reported. It looks complete up to {last}."
        )
        if trim in ("both", "end"):
            remedy = _flag(clock.show(sample.horizon, last=True), "end")
            later = sample.times[sample.times.size - rows :]
            sample = replace(sample.before(late.end), later=later, end=sample.horizon)
            sample = replace(sample, reported=late.reported, mended=True)
            warnings.append(
                f"{found} The {rows:,} later claims are left out of the fit, and the model is of "
                f"all claims, reported or not. If the portfolio did shrink, {remedy} keeps them."
            )
        else:
            warnings.append(
                f"{found} If so, the model has too few claims; {_flag(last, 'end')} leaves the "
                "rest out."
            )
    return sample, warnings


def _flag(when: str, name: str) -> str:
    """For plain times the window's own numbers are not the file's, so no value is named."""
    return f"--{name}" if when.startswith("time") else f"--{name} {when}"
