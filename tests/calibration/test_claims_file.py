import csv
import datetime as dt
import io

import numpy as np
import openpyxl
import pytest

from hawkes_sim import InputError
from hawkes_sim.calibration.claims_file import Layout, read_claims
from hawkes_sim.calibration.window import place

FIRST = dt.date(2015, 1, 1)
DAYS = [2, 13, 13, 40, 95, 180, 200, 301, 350]
AMOUNTS = [1683.75, 20930.7, 173.25, 1779754.5, 12.0, 1.125, 3000.0, 55.5, 81.0]
RECORDS = [(FIRST + dt.timedelta(day), amount) for day, amount in zip(DAYS, AMOUNTS, strict=True)]


def text(header="Date,Loss", date=str, amount=str, separator=",", row=lambda d, a: (d, a)):
    body = io.StringIO()
    csv.writer(body, delimiter=separator).writerows(row(date(d), amount(a)) for d, a in RECORDS)
    return f"{header}\r\n{body.getvalue()}"


def german(amount):
    return f"{amount:,}".translate(str.maketrans(",.", ".,")) + " €"


@pytest.fixture
def load(tmp_path):
    def load(content, start=None, end=None, unit="days", **layout):
        if content is not None:
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / "f").write_bytes(data)
        claims = read_claims(tmp_path / "f", Layout(**layout))
        window = place(claims, start, end, unit)
        return window, " ".join([*claims.notes, *window.notes])

    return load


SAVED = {
    "clean": text(),
    "utf-8 with a mark": text().encode("utf-8-sig"),
    "unicode text": text("DATE\tLOSS", separator="\t").encode("utf-16"),
    "german": text("Datum;Schadenhöhe", "{:%d.%m.%Y}".format, german, ";").encode("cp1252"),
    "american": text(date="{:%m/%d/%y}".format, amount="${:,}".format),
    "month names": text(date="{:%B %d, %Y}".format),
    "compact": text(date="{:%Y%m%d}".format),
    "serial": text(date=lambda day: (day - dt.date(1899, 12, 30)).days),
    "unix": text("timestamp,paid", lambda day: (day - dt.date(1970, 1, 1)).days * 86400),
    "date in parts": text("Year,Month,Day,Loss", row=lambda d, a: (*d.split("-"), a)),
    "wide title": text("Portfolio,Fire,Currency,EUR\nDate,Loss"),
    "other numbers": text(
        "Date,Updates,Deductible amount,Gross loss (EUR)", row=lambda d, a: (d, 7, 500, a)
    ),
    "no header": text(""),
    "title": text("Fire claims 2015,\nExported,2016-01-05\n,\nDate,Loss"),
    "units": text("Claim,Values\nDate,Loss\n(yyyy-mm-dd),EUR"),
    "total and footer": text()
    + "\n,\nTotal 2015,1805771.825\nPrinted on 2016-01-05 by the system\n",
    "more columns": text(
        "Loss,ClaimID,Cause,LossDate", row=lambda d, a: (a, d.count("0"), "Total", d)
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(load, name):
    window, _ = load(SAVED[name], "2015", "2015")
    assert (window.times.tolist(), window.amounts.tolist(), window.horizon) == (DAYS, AMOUNTS, 365)
    assert set(window.resolution) == {1}


def test_workbooks(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Fire"
    for row in [["Claims"], [], ["Date", "Loss"], *RECORDS]:
        book.active.append(row)
    book.save(tmp_path / "f")
    window, _ = load(None, "2015-01-01")
    assert (window.times.tolist(), window.amounts.tolist()) == (DAYS, AMOUNTS)
    book.copy_worksheet(book.active)
    book.save(tmp_path / "f")
    with pytest.raises(InputError, match="--sheet"):
        load(None)
    assert load(None, sheet="FIRE")[0].amounts.tolist() == AMOUNTS


def test_every_row_is_accounted_for(load):
    extra = "2015-05-01,\n2015-05-02,-20\n2015-05-03,0\n,77\n2016-01-01,5\n"
    window, notes = load(text() + extra, "2015", "2015")
    assert window.times.tolist() == [*DAYS, 120]
    assert np.isnan(window.amounts[-1])
    for part in (
        "(line 11) with no amount",
        "(line 12) with a negative amount",
        "(line 13) with an amount of 0",
        "(line 14) with no date",
        "outside the window: 1",
    ):
        assert part in notes


@pytest.mark.parametrize(
    ("content", "flag", "layout"),
    [
        (
            text("Occurred,Reported,Loss", row=lambda d, a: (d, d, a)),
            "--date",
            {"date": "reported"},
        ),
        (
            text("Date,Gross,Net", row=lambda d, a: (d, 2 * float(a), a)),
            "--amount",
            {"amount": "net"},
        ),
        (text(date="01/{:%m/%Y}".format), "--date-order", {"date_order": "dmy"}),
    ],
)
def test_true_ambiguity_names_the_flag_that_settles_it(load, content, flag, layout):
    with pytest.raises(InputError, match=flag):
        load(content)
    assert load(content, **layout)[0].amounts.tolist() == AMOUNTS


@pytest.mark.parametrize(
    "content",
    [
        "Loss\n5.5\n7.5\n",
        "Date,x\nQ1 2015,5.5\nQ2 2015,7.5\n",
        "Date,Loss\n31012015,5\n28022015,7\n",
    ],
)
def test_other_numbers_are_never_taken_for_dates(load, content):
    with pytest.raises(InputError, match=r"--date|is not a date"):
        load(content)


@pytest.mark.parametrize(
    ("start", "end", "days"),
    [
        (None, None, 349),
        ("2015", "2015", 365),
        ("Jan 2015", "2015-06", 181),
        ("3/1/2015", "31/1/2015", 29),
    ],
)
def test_the_window_includes_its_last_day(load, start, end, days):
    window, notes = load(text(date="{:%d/%m/%Y}".format), start, end, unit=None)
    assert (window.horizon, window.time_unit) == (days / 365.25, "years")
    assert ("--start and --end" in notes) == (start is None)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"start": "2016"}, "no claim"),
        ({"start": "soon"}, "--start: should be a date"),
        ({"end": "01/02/2016"}, "--end: should be a date"),
        ({"unit": "moons"}, "--time-unit"),
    ],
)
def test_bad_windows(load, settings, cause):
    with pytest.raises(InputError, match=cause):
        load(text(), **settings)


def test_plain_times(load):
    window, _ = load("time;size\n0,5;3\n2,25;4\n", end="10", unit=None)
    assert (window.times.tolist(), window.horizon, window.time_unit) == ([0.5, 2.25], 10, None)
    assert not window.resolution.any()
    assert load("t\n1980.5\n1981.25\n1982.5\n")[0].times.tolist() == [0, 0.75, 2]


@pytest.mark.parametrize("spelling", ["2015-{:02}", "2015-{:02}-01", "15/{:02}/2015"])
def test_monthly_dates_are_spread_over_their_months(load, spelling):
    window, notes = load("\n".join(["date", *map(spelling.format, range(1, 13))]))
    assert (window.horizon, *window.resolution[:3]) == (365, 31, 28, 31)
    assert "month" in notes


def test_a_mistyped_year_and_mixed_currencies_are_pointed_out(load):
    rows = [f"{FIRST + dt.timedelta(day)},{day + 1}.5,EUR" for day in range(100)]
    _, notes = load("\n".join(["date,loss,currency", "1915-01-05,3.5,USD", *rows]))
    assert "no claim between 1915-01-05 and 2015-01-01" in notes
    assert "2 currencies" in notes
