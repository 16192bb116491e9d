"""``hawkes-sim calibrate``: from a claims file to a model, a figure and a solvency study."""

import dataclasses
import enum
import shlex
import sys
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from hawkes_sim._version import __version__
from hawkes_sim.errors import InputError

_FILE, _WINDOW, _FIT = "Reading the file", "Time", "Fitting"
_BASELINE = "The baseline (the data decide unless a flag does)"


def _option(panel: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, case_sensitive=False)


DateOrder = enum.StrEnum("DateOrder", "dmy mdy ymd")
DecimalMark = enum.StrEnum("DecimalMark", "point comma")
Ties = enum.StrEnum("Ties", "jitter even")
Arrivals = enum.StrEnum("Arrivals", "auto hawkes poisson")
Delay = enum.StrEnum("Delay", "auto exponential power_law gamma")
Trim = enum.StrEnum("Trim", "both start end none")


def _switch(panel: str, name: str, text: str) -> Any:
    return typer.Option(f"--{name}/--no-{name}", help=text, rich_help_panel=panel)


def calibrate(
    file: Annotated[
        Path, typer.Argument(help="A CSV, TSV or xlsx file with a row for each claim.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The model file; the others go beside it.")
    ] = Path("model.yaml"),
    date: Annotated[
        str | None, _option(_FILE, "The dates or times, by header or number.", "COLUMN")
    ] = None,
    amount: Annotated[str | None, _option(_FILE, "The amounts, likewise.", "COLUMN")] = None,
    amounts: Annotated[bool, _option(_FILE, "Without amounts every claim is 1.")] = True,
    sheet: Annotated[str | None, _option(_FILE, "The sheet of a workbook.", "NAME")] = None,
    date_order: Annotated[DateOrder | None, _option(_FILE, "How to read 01/02/2024.")] = None,
    decimal: Annotated[DecimalMark | None, _option(_FILE, "The decimal mark.")] = None,
    start: Annotated[
        str | None, _option(_WINDOW, "The first day that the list covers.", "DATE")
    ] = None,
    end: Annotated[str | None, _option(_WINDOW, "The last day that it covers.", "DATE")] = None,
    time_unit: Annotated[
        str | None,
        _option(
            _WINDOW,
            "For dates years (the default), months, weeks, days or hours. "
            "For plain times, their unit.",
            "UNIT",
        ),
    ] = None,
    year: Annotated[
        float | None, _option(_WINDOW, "A year's length, for plain times in another unit.", "TIME")
    ] = None,
    trim: Annotated[
        Trim | None,
        _option(
            _WINDOW,
            "Where stray rows and incomplete last years may be left out; none also keeps gaps. "
            "By default at each end that is not stated.",
        ),
    ] = None,
    heaping: Annotated[
        bool, _option(_WINDOW, "Undo heaps on weekdays, hours and the first of the month.")
    ] = True,
    ties: Annotated[
        Ties, _option(_WINDOW, "Spread a day's claims at random, or evenly.")
    ] = Ties.jitter,
    seed: Annotated[int, _option(_WINDOW, "The seed of the jitter and the back-test.")] = 0,
    claim_law: Annotated[
        str,
        _option(
            _FIT,
            "auto (one that fits, in the tail too), exponential, gamma, weibull, lognormal, "
            "pareto, lomax, splice, mixture or empirical.",
            "LAW",
        ),
    ] = "auto",
    threshold: Annotated[
        float | None,
        _option(
            _FIT,
            "The reporting threshold; 0 for none. "
            "By default the smallest amount, if the amounts start abruptly.",
            "AMOUNT",
        ),
    ] = None,
    tail_from: Annotated[
        float | None, _option(_FIT, "Splice a generalised Pareto tail on here.", "AMOUNT")
    ] = None,
    inflation: Annotated[
        str | None,
        _option(_FIT, "Bring amounts to the forecast year: 0.05 or 5% a year, or fit.", "RATE"),
    ] = None,
    arrivals: Annotated[
        Arrivals, _option(_FIT, "auto is Poisson unless clustering shows.")
    ] = Arrivals.auto,
    delay: Annotated[Delay, _option(_FIT, "The law of a follower's wait.")] = Delay.auto,
    per_claim: Annotated[
        bool | None, _switch(_FIT, "per-claim", "Larger claims have more followers.")
    ] = None,
    min_memory: Annotated[
        float | None, _option(_FIT, "The least 1/decay, in the time unit.", "TIME")
    ] = None,
    max_memory: Annotated[float | None, _option(_FIT, "The greatest 1/decay.", "TIME")] = None,
    history: Annotated[
        bool | None,
        _switch(_FIT, "history", "Start from the last claims. By default unless stationary."),
    ] = None,
    backtest: Annotated[
        int | None, _option(_FIT, "How many last years to forecast; 0 for none.", "YEARS")
    ] = None,
    trend: Annotated[bool | None, _switch(_BASELINE, "trend", "Exponential growth.")] = None,
    breaks: Annotated[
        bool | None, _switch(_BASELINE, "breaks", "Allow a past change of level or growth.")
    ] = None,
    season: Annotated[bool | None, _switch(_BASELINE, "season", "A yearly cycle.")] = None,
    harmonics: Annotated[int | None, _option(_BASELINE, "The cycle's harmonics.", "N")] = None,
    baseline_cv: Annotated[
        bool | None, _switch(_BASELINE, "baseline-cv", "A random factor for each year.")
    ] = None,
    year_start: Annotated[
        int | None, _option(_BASELINE, "The month, 1 to 12, in which those years begin.", "MONTH")
    ] = None,
    exposure: Annotated[
        Path | None,
        _option(_BASELINE, "Dates or years, and the portfolio's size from each on.", "FILE"),
    ] = None,
) -> None:
    """Fit a model to a list of claims, and write a solvency study for it.

    Writes the model, figures of its diagnostics and its back-test, and the study.
    A model that is unfit for forecasts gets no study.

    A file that is already there is kept under a numbered name.
    """
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"-o: the model file should end in .yaml, not be {output}")
    from hawkes_sim import calibration
    from hawkes_sim.calibration import claims_file, saving, summary, window
    from hawkes_sim.calibration.clock import Clock
    from hawkes_sim.calibration.records.exposure_file import read_exposure
    from hawkes_sim.tables.dates import spell

    reading: Any = (date, amount, sheet, date_order and date_order.value, decimal and decimal.value)
    claims = claims_file.read_claims(file, claims_file.Layout(not amounts, *reading))
    found = window.place(claims, start, end, time_unit)
    settings: dict[str, Any] = {
        "claim_law": claim_law.lower(),
        "threshold": threshold,
        "tail_from": tail_from,
        "inflation": inflation,
        "arrivals": arrivals.value,
        "delay": delay.value,
        "per_claim": per_claim,
        "min_memory": min_memory,
        "max_memory": max_memory,
        "history": history,
        "backtest": backtest,
        "trend": trend,
        "breaks": breaks,
        "season": season,
        "harmonics": harmonics,
        "baseline_cv": baseline_cv,
        "year_start": year_start,
        "year": year,
        "trim": trim.value if trim else _unstated_ends(start, end),
        "heaping": heaping,
        "ties": ties.value,
        "seed": seed,
    }
    start_date, steps = spell(found.start) if claims.dated else None, None
    if exposure is not None:
        clock = Clock.of(found.time_unit, year, start_date, found.horizon)
        steps = read_exposure(exposure, clock, found.start, claims.date_order, reading[-1])
    fit = calibration.calibrate(
        found.times,
        horizon=found.horizon,
        claims=found.amounts,
        resolution=found.resolution,
        time_unit=found.time_unit,
        start_date=start_date,
        exposure=steps,
        **settings,
    )
    fit = dataclasses.replace(fit, warnings=(*claims.warnings, *fit.warnings))
    read = textwrap.fill(f"Read {file.name}: {claims.columns}; {found.span}.", summary.WIDTH)
    report = f"{read}\n\n{summary.describe(fit, [*claims.notes, *found.notes])}"
    settings["exposure"] = exposure and exposure.name
    stated = ", ".join(f"{key} {value}" for key, value in settings.items() if value is not None)
    origin = f"Fitted by hawkes-sim {__version__} with {stated}.\n{report}"
    written = _write_all(saving.contents(fit, origin, output, seed), file, exposure)
    study_file = saving.beside(output, "-solvency.yaml")
    if fit.unfit:
        if study_file.is_file():  # it would run the new model
            written += f"\nThe earlier study is now {saving.set_aside(study_file)}"
        _say(f"{report}\n\n{written}\n\nThere is no study, as the model is unfit for forecasts.\n")
        return
    run = shlex.join(["hawkes-sim", "run", str(study_file)])
    study = saving.study_text(fit, output.as_posix())
    _say(f"{report}\n\n{written}\n\nThe study, which `{run}` runs:\n\n{study}")


def _unstated_ends(start: str | None, end: str | None) -> str:
    if start is None:
        return "both" if end is None else "start"
    return "end" if end is None else "none"


def _write_all(files: dict[Path, bytes], claims: Path, exposure: Path | None) -> str:
    """Write the files, and say what was done."""
    from hawkes_sim.calibration.saving import write

    for path in files:
        for name, source in (("claims", claims), ("exposure", exposure)):
            if source and path.exists() and path.samefile(source):
                raise InputError(
                    f"-o: that would replace the {name} file, {path}. Choose another name"
                )
    kept = {path: write(path, content) for path, content in files.items()}
    return "\n".join(
        f"Wrote {path}" + (f"; the earlier one is now {backup}" if backup else "")
        for path, backup in kept.items()
    )


def _say(text: str) -> None:
    """Print, also where the terminal's encoding lacks a letter of a header or a file name."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), end="")
