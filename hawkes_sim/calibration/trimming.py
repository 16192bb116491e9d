"""The part of a list that can be fitted, and what the reader is told about the rest."""

from dataclasses import replace
from typing import Literal

import numpy as np

from hawkes_sim.calibration.observations import Observations
from hawkes_sim.calibration.records.ends import runoff, true_end, true_start
from hawkes_sim.calibration.records.exposure import Steps
from hawkes_sim.calibration.records.gaps import gaps

Trim = Literal["both", "start", "end", "none"]


def trimmed(sample: Observations, trim: Trim) -> tuple[Observations, list[str]]:
    """The sample without those of its unreliable parts that ``trim`` allows; and warnings."""
    warnings: list[str] = []
    for mend in (_stray_end, _stray_start, _gaps, _late_reports):
        sample = mend(sample, trim, warnings)
    return sample, warnings


def _stray_end(sample: Observations, trim: Trim, warnings: list[str]) -> Observations:
    clock = sample.clock
    if (end := true_end(sample.times, sample.horizon, clock, sample.exposure)) >= sample.horizon:
        return sample
    last, strays = clock.show(end, last=True), int(np.sum(sample.times >= end))
    rest = {0: "no claim follows", 1: "the one claim after it looks like a mistyped date"}.get(
        strays, f"the {strays:,} claims after it look like mistyped dates"
    )
    found = f"The list ends in earnest at {last}, and {rest}."
    if trim not in ("both", "end"):
        warnings.append(
            f"{found} If so, the model has far too few claims; {_flag(last, 'end')} leaves the "
            "rest out."
        )
        return sample
    warnings.append(
        f"{found} The rest of the window is left out. If the portfolio did shrink, "
        f"{_flag(clock.show(sample.horizon, last=True), 'end')} keeps it."
    )
    return replace(sample.before(end), mended=True)


def _gaps(sample: Observations, trim: Trim, warnings: list[str]) -> Observations:
    for start, end in gaps(sample.times, sample.clock.year, sample.exposure):
        found = (
            f"The list has no claim from {sample.clock.show(start)} to {sample.clock.show(end)}, "
            "unlike the years around, so that stretch seems to be missing."
        )
        if trim == "none":
            warnings.append(
                f"{found} If so, the model varies far too much; --trim both, or an --exposure of "
                "0 there, leaves it out."
            )
        else:
            held = Steps(np.array([0, start, end]), np.array([1.0, 0, 1]))
            sample = replace(sample, reported=sample.reported * held, mended=True)
            warnings.append(f"{found} It is left out of the fit; --trim none keeps it.")
    return sample


def _stray_start(sample: Observations, trim: Trim, warnings: list[str]) -> Observations:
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
    return sample


def _late_reports(sample: Observations, trim: Trim, warnings: list[str]) -> Observations:
    if late := runoff(
        sample.times, sample.horizon, sample.clock, sample.exposure * sample.reported
    ):
        clock, rows = sample.clock, sample.times.size - sample.times.searchsorted(late.end)
        last = clock.show(late.end, last=True)
        found = (
            "The rate falls away at the end of the list, as it does where the last years are not "
            f"yet fully reported. It looks complete up to {last}."
        )
        if late.turned:
            warnings.append(
                "The rate falls away at the end of the list. That is fitted as a portfolio that "
                "shrinks. If the last years are instead not yet fully reported, the model has far "
                "too few claims: give the last complete day with --end."
            )
        elif trim in ("both", "end"):
            remedy = _flag(clock.show(sample.horizon, last=True), "end")
            later = sample.times[sample.times.size - rows :]
            sample = replace(sample.before(late.end), later=later, end=sample.horizon)
            sample = replace(sample, reported=sample.reported * late.reported, mended=True)
            warnings.append(
                f"{found} The {rows:,} later claims are left out of the fit, and the model is of "
                f"all claims, reported or not. If the portfolio did shrink, {remedy} keeps them."
            )
        else:
            warnings.append(
                f"{found} If so, the model has too few claims; {_flag(last, 'end')} leaves the "
                "rest out."
            )
    return sample


def _flag(when: str, name: str) -> str:
    """For plain times the window's own numbers are not the file's, so no value is named."""
    return f"--{name}" if when.startswith("time") else f"--{name} {when}"
