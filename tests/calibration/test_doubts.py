"""Lists whose model would mislead, and the warning that each must get."""

import json
from pathlib import Path

import numpy as np
import pytest

from hawkes_sim.calibration import saving
from hawkes_sim.calibration.claims_file import Layout, read_claims
from tests.calibration.lists import days_of, first_claims, fit, fit_days, flat, hawkes
from tests.calibration.test_command import calibrate
from tests.calibration.test_season_shapes import july_years
from tests.calibration.test_selection import growing_season


def warns(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(("rate", "size", "days"), [(50, 40, 1), (50, 40, 4), (3000, 400, 2)])
def test_storms_among_single_claims_are_pointed_out(rate, size, days):
    rng = np.random.default_rng(0)
    storms = np.repeat(days_of(np.array([0.7, 2.2, 3.9])), [size, 2 * size, size])
    storms += rng.integers(days, size=storms.size)
    result = fit_days(np.append(days_of(first_claims(rng, flat(rate), 5)), storms), 5)
    (warning,) = (each for each in result.warnings if "more than the model can give" in each)
    assert "at about 2003-03-1" in warning


@pytest.mark.parametrize(
    ("rate", "branching", "memory"),
    [(flat(300), 0, 1), (flat(10), 0.9, 1e-3), (flat(40), 0.8, 0.03), (growing_season, 0.6, 2e-3)],
)
def test_the_model_s_own_clusters_raise_no_doubt(rate, branching, memory):
    for rng in map(np.random.default_rng, range(2)):
        result = fit_days(days_of(hawkes(rng, rate, 10, branching, memory)), 10)
        assert not warns(result, "more than the model can give")
        assert not warns(result, "about as well")
        assert not warns(result, "table of totals")


def test_clusters_that_good_and_bad_years_explain_as_well_are_doubted():
    lists = [july_years(np.random.default_rng(seed), 100, 15, 0.25) for seed in range(12)]
    clustered = [(t, result) for t in lists if (result := fit(t, 15)).model.cluster]
    close = []
    for times, result in clustered:
        lead = result.model_log_likelihood - fit(times, 15, arrivals="poisson").model_log_likelihood
        close.append(lead < 2)
        assert warns(result, "explains the list about as well") == close[-1]
    assert any(close)


def test_a_table_of_totals_is_no_list_of_claims():
    assert warns(fit(np.arange(48) / 12, 4, resolution=1 / 12), "table of totals")
    months = np.random.default_rng(0).integers(48, size=48)
    assert not warns(fit(months / 12, 4, resolution=1 / 12), "table of totals")


def rows(rng, amounts, years=4):
    dates = np.sort(days_of(rng.uniform(0, years, amounts.size)))
    return [f"{date},{amount:.2f}" for date, amount in zip(dates, amounts, strict=True)]


def test_warnings_on_the_file_travel_with_the_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(saving, "draw", lambda fit, file: None)
    rng = np.random.default_rng(0)
    once = [f"{row},EUR" for row in rows(rng, rng.lognormal(8, 1, 100))]
    lines = ["date,loss,currency", *once, *once[-20:], "2003-01-01,5.25,JPY"]
    Path("claims.csv").write_text("\n".join(lines))
    printed = calibrate("claims.csv", "--backtest", 0, "--claim-law", "lognormal")
    stored = " ".join(json.loads(Path("model-calibration.json").read_text())["warnings"])
    for words in ("Kept 20 rows (lines 102, 103,", "in 2 currencies"):
        assert words in stored
        assert printed.count(words) == 1
        assert words in printed.partition("\nWarnings\n")[2]


@pytest.mark.parametrize(("count", "years"), [(300, 1), (5000, 2)])
def test_standard_amounts_are_no_copies(tmp_path, count, years):
    rng = np.random.default_rng(0)
    amounts = np.where(rng.random(count) < 0.6, 1204, rng.lognormal(7, 1, count))
    listed = rows(rng, amounts, years)
    assert len(set(listed)) < 0.95 * count
    (path := tmp_path / "claims.csv").write_text("\n".join(["date,loss", *listed]))
    assert not read_claims(path, Layout()).warnings
