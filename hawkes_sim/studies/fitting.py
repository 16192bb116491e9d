"""From the merged summaries of a study to the dataset that is stored as fit.nc."""

import json
import math
import statistics
from collections.abc import Mapping, Sequence, Sized
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from hawkes_sim.limits.conditions import refutation
from hawkes_sim.studies.analysis import FALSE_ALARM_RATE, Analysis, Comparison, Row
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.figures.assembly import gather_figures
from hawkes_sim.studies.figures.curves import pack_figures
from hawkes_sim.studies.recording.experiment import Summary
from hawkes_sim.studies.statistics.enough import Enough, enough
from hawkes_sim.studies.statistics.verdict import Trend, judge
from hawkes_sim.studies.study import Sample

Record = dict[str, Any]

# For each dimension, its variables with their type and long name.
_VARIABLES: dict[str, dict[str, tuple[type, str]]] = {
    "row": {
        "quantity": (str, "what the row estimates"),
        "baseline": (float, "immigrants per unit of time"),
        "horizon": (float, "end of the time window"),
        "capital": (float, "initial capital"),
        "at": (float, "further argument of the quantity"),
        "paths": (float, "number of paths"),
        "estimate": (float, "simulated value"),
        "stderr": (float, "standard error of the simulated value"),
        "exact": (float, "exact value at this size"),
        "limit": (float, "value given by the limit theorem"),
        "note": (str, "why a cell is empty, or what else to know"),
    },
    "trend": {
        "model": (str, "swept values of the trend's model"),
        "measure": (str, "how the gap to the limit is measured"),
        "size_name": (str, "what grows"),
        "verdict": (str, "verdict on the limit"),
        "reason": (str, "grounds of the verdict"),
        "rate": (float, "fitted log-log slope of the gap"),
        "rate_low": (float, "lower end of the slope's 95% interval"),
        "rate_high": (float, "upper end of the slope's 95% interval"),
        "expected_rate": (float, "slope that theory gives"),
        "accuracy": (float, "gap that counts as close enough"),
        "enough": (str, "size from which the gap is within the accuracy"),
    },
    "comparison": {
        "comparison_name": (str, "simulated value that is checked"),
        "basis": (str, "what it is held against: exact, bounds or plain"),
        "p_value": (float, "p-value of the comparison"),
        "failed": (bool, "whether the comparison fails the check"),
    },
    "condition": {
        "condition_model": (str, "swept values of the condition's model"),
        "statement": (str, "condition of the theorem"),
        "met": (str, "whether the model meets it: yes, no or unknown"),
        "detail": (str, "the model's figures for the condition"),
    },
}
COLUMNS = tuple(_VARIABLES["row"])


def fit(design: Design, summaries: Mapping[str, Summary]) -> xr.Dataset:
    """Analyse every variant, run the check, and judge the limits. ``summaries`` is by point key."""
    analyses = [_analyse(design, i, summaries) for i in range(len(design.variants))]
    comparisons = _comparisons(design, analyses)
    # The level of a comparison depends on how many there are, so only a second pass can withhold.
    for i, analysis in enumerate(analyses):
        if refuted := {each.name for each in analysis.comparisons if _fails(each, comparisons)}:
            analyses[i] = _analyse(design, i, summaries, frozenset(refuted))
    check = "ok" if comparisons else "unavailable"
    check = "failed" if any(each["failed"] for each in comparisons) else check
    trends = [
        [_judge(trend, analysis, variant.label, check) for trend in analysis.trends]
        for variant, analysis in zip(design.variants, analyses, strict=True)
    ]
    all_trends = [record for records in trends for record in records]
    overall = design.study.overview(design.variants, analyses) if design.study.sweep else Analysis()
    dataset = xr.Dataset(
        _rows(design, analyses)
        | _variables("trend", all_trends)
        | _variables("comparison", comparisons)
        | _variables("condition", _conditions(design, analyses))
    )
    dataset.attrs = {
        "study": design.name,
        "kind": design.study.kind,
        "check": check,
        "false_alarm_rate": FALSE_ALARM_RATE,
        "verdict": _overall([record["verdict"] for record in all_trends]),
        **_headline_rates([records[0] for records in trends if records]),
        "seed": str(design.seed),
        "design": json.dumps(design.to_dict()),
        "captions": json.dumps(design.figures),
        "findings": json.dumps(_findings(design, analyses)),
        "overview": json.dumps([exhibit._asdict() for exhibit in overall.exhibits]),
    }
    return pack_figures(dataset, gather_figures(design, analyses, overall))


def _analyse(
    design: Design,
    index: int,
    summaries: Mapping[str, Summary],
    refuted: frozenset[str] = frozenset(),
) -> Analysis:
    points = design.layout[index]
    samples = {name: Sample(p.experiment, summaries[p.key], refuted) for name, p in points.items()}
    return design.study.analyse(design.variants[index].model, samples, design.seed)


def _variables(dim: str, records: Sequence[Record]) -> dict[str, Any]:
    # A variable would hide the attribute of the same name, such as the study's own verdict.
    prefix = "trend_" if dim == "trend" else ""
    return {
        prefix + name: (
            dim,
            np.array([each[name] for each in records], dtype),
            {"long_name": long_name},
        )
        for name, (dtype, long_name) in _VARIABLES[dim].items()
    }


def _rows(design: Design, analyses: Sequence[Analysis]) -> dict[str, Any]:
    owned = [
        (variant.settings, row)
        for variant, analysis in zip(design.variants, analyses, strict=True)
        for row in analysis.rows
    ]
    records = [asdict(row) | settings for settings, row in owned]
    variables = _variables("row", records)
    for key in design.study.sweep:
        values = np.array([record[key] for record in records])
        variables.setdefault(key, ("row", values, {"long_name": f"swept model key {key}"}))
    return variables


def _fails(comparison: Comparison, among: Sized) -> bool:
    """Bonferroni's bound over the whole study keeps the false alarms at their stated rate."""
    return not comparison.p_value >= FALSE_ALARM_RATE / len(among)


def _comparisons(design: Design, analyses: Sequence[Analysis]) -> list[Record]:
    named = [
        (f"{variant.label}: {each.name}" if variant.label else each.name, each)
        for variant, analysis in zip(design.variants, analyses, strict=True)
        for each in analysis.comparisons
    ]
    return [
        each._asdict() | {"comparison_name": name, "failed": _fails(each, named)}
        for name, each in named
    ]


def _conditions(design: Design, analyses: Sequence[Analysis]) -> list[Record]:
    return [
        {
            "condition_model": variant.label,
            "statement": each.statement,
            "met": "unknown" if each.met is None else "yes" if each.met else "no",
            "detail": each.detail,
        }
        for variant, analysis in zip(design.variants, analyses, strict=True)
        for each in analysis.conditions
    ]


def _findings(design: Design, analyses: Sequence[Analysis]) -> list[Record]:
    return [
        {
            "model": variant.label,
            "lead": analysis.lead,
            "sentences": analysis.findings,
            "exhibits": [exhibit._asdict() for exhibit in analysis.exhibits],
        }
        for variant, analysis in zip(design.variants, analyses, strict=True)
    ]


def _judge(trend: Trend, analysis: Analysis, label: str, check: str) -> Record:
    """The record of one trend. The headline trend adds the size needed to the analysis's rows."""
    false = "" if trend.unconditional else refutation(analysis.conditions)
    judgement = judge(trend, false)
    if check == "failed" and judgement.verdict == "supported":
        reason = f"The check failed, so this cannot be relied on. {judgement.reason}"
        judgement = judgement._replace(verdict="inconclusive", reason=reason)
    if judgement.verdict == "contradicted" and all(each.met for each in analysis.conditions):
        later = f"The theorem's conditions hold, so it may set in at a larger {trend.size_name}."
        judgement = judgement._replace(reason=f"{judgement.reason} {later}")
    needed = enough(trend, converging=judgement.verdict == "supported", refuted=bool(false))
    if trend is analysis.trends[0]:
        analysis.rows.append(_needed_row(trend, needed))
    return judgement._asdict() | {
        "model": label,
        "measure": trend.measure,
        "size_name": trend.size_name,
        "expected_rate": trend.expected_rate,
        "accuracy": trend.accuracy,
        "enough": needed.text,
    }


def _needed_row(trend: Trend, needed: Enough) -> Row:
    row = Row(quantity=f"needed_{trend.size_name}", at=trend.accuracy)
    if needed.basis == "exact":
        return replace(row, exact=needed.size)
    if needed.basis == "extrapolated":
        return replace(row, limit=needed.size, note="Extrapolated along the last measured slope.")
    if needed.basis == "simulated":
        return replace(row, estimate=needed.size, note="Interpolated between simulated gaps.")
    return replace(row, note=f"{needed.text.capitalize()}.")


def _overall(verdicts: Sequence[str]) -> str:
    if "contradicted" in verdicts:
        return "contradicted"
    return "supported" if set(verdicts) == {"supported"} else "inconclusive"


def _headline_rates(records: Sequence[Record]) -> dict[str, float]:
    """Over a sweep: the median rate, an interval that holds every model's, and a shared theory."""
    fitted = [record for record in records if not math.isnan(record["rate"])]
    expected = {record["expected_rate"] for record in records}
    return {
        "rate": statistics.median([each["rate"] for each in fitted] or [math.nan]),
        "rate_low": min((each["rate_low"] for each in fitted), default=math.nan),
        "rate_high": max((each["rate_high"] for each in fitted), default=math.nan),
        "expected_rate": expected.pop() if len(expected) == 1 else math.nan,
    }
