import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkes_sim import InputError
from hawkes_sim.tables.column import Column
from hawkes_sim.tables.dates import read_dates, spell
from hawkes_sim.tables.numbers import read_numbers


def column(cells, separator=","):
    return Column("f.csv", "x", "text", cells, list(range(2, len(cells) + 2)), separator)


def numbers(cells, separator=",", mark=None):
    return read_numbers(column(cells, separator), mark, "Pass --decimal").tolist()


def dates(cells, order=None):
    return [spell(day) for day in read_dates(column(cells), order)[0]]


@pytest.mark.parametrize(
    "cell",
    [
        *["1234567.5", "1,234,567.50", "1.234.567,5", "1 234 567,50", "1\u202f234\u00a0567,5"],
        *["1'234'567.50", "1’234’567.5", "12,34,567.50", "1.2345675E+06", "1,2345675e6"],
        *["$1,234,567.50", "1.234.567,50 €", "EUR 1234567,5", "R$ 1.234.567,50", "+1234567.5"],
        *["1234567,50 kr.", "Fr. 1'234'567.50", "１２３４５６７．５", "'1234567.5"],
    ],
)
def test_spellings_of_a_number(cell):
    assert numbers([cell]) == [1234567.5]


@pytest.mark.parametrize(
    "cell", ["-12.5", "−12,5", "(12.50)", "($12.50)", "-$12.5", "$-12.5", "12,50-"]
)
def test_spellings_of_a_negative_number(cell):
    assert numbers([cell]) == [-12.5]


def test_cells_with_no_value():
    assert np.isnan(numbers(["", "NA", "n/a", "-", "#DIV/0!", "#N/A", "inf", "pending"])).all()


@pytest.mark.parametrize("cell", ["about 12", "12k", "1.2.3", "12%", "1,23,4", "1e999", "10-20"])
def test_a_doubtful_number_is_refused_with_its_line(cell):
    with pytest.raises(InputError, match="line 4, column 'x'"):
        numbers(["1.5", "2.5", cell])


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1.250", "2.5"], ";", [1.25, 2.5]),
        (["1.250", "1.000.000"], ",", [1250, 1e6]),
        (["1.250", "2.125"], ",", [1.25, 2.125]),
        (["1,250", "2,125"], ",", [1250, 2125]),
        (["1,250", "2,125"], ";", [1.25, 2.125]),
        (["1.250", "950"], ";", [1250, 950]),
        (["1.251 €", "2.125 €"], "\t", [1251, 2125]),
        (["0,250", "1,250"], "\t", [0.25, 1.25]),
    ],
)
def test_the_column_settles_the_decimal_mark(cells, separator, expected):
    assert numbers(cells, separator) == expected


@pytest.mark.parametrize(
    ("cells", "separator"), [(["1.250", "2.125"], ";"), (["1.250", "950"], ","), (["1,250"], "\t")]
)
def test_a_truly_ambiguous_mark_needs_the_flag(cells, separator):
    with pytest.raises(InputError, match=r"can mean 1\.25 or 1250.*--decimal"):
        numbers(cells, separator)
    assert {numbers(cells, separator, mark)[0] for mark in ("point", "comma")} == {1.25, 1250}


@pytest.mark.parametrize(
    ("cells", "cause"), [(["1.5", "2.5", "3,5"], "decimal point"), (["$5", "6 €"], "currency")]
)
def test_mixed_columns_are_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        numbers(cells)


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1), st.sampled_from([",.", ".,", " ,", "'."])
)
def test_any_amounts_in_any_locale(cents, marks):
    cells = [f"{each / 100:,.2f}".translate(str.maketrans(",.", marks)) for each in cents]
    assert numbers(cells) == [each / 100 for each in cents]


@pytest.mark.parametrize(
    "cell",
    [
        *[
            "2015-03-23",
            "2015/3/23",
            "20150323",
            "23/03/2015",
            "3/23/2015",
            "23.3.2015",
            "23-03-2015",
        ],
        *["23 Mar 2015", "23-Mar-15", "23MAR2015", "March 23rd, 2015", "Monday, March 23, 2015"],
        *["23. März 2015", "23 mars 2015", "23 de marzo de 2015", "2015年3月23日", "3/23/15"],
        *["2015-03-23 00:00:00", "2015-03-23T00:00:00+01:00", "3/23/2015 12:00:00 AM"],
    ],
)
def test_spellings_of_a_date(cell):
    assert dates([cell]) == ["2015-03-23"]


@pytest.mark.parametrize(
    "cell",
    ["2015-03-23T14:30:00Z", "3/23/2015 2:30 PM", "2015-03-23 16:30+02:00", "23MAR2015:14:30:00"],
)
def test_times_of_day(cell):
    assert dates([cell]) == ["2015-03-23 14:30:00"]


def test_one_row_settles_day_and_month_for_all():
    assert dates(["01/02/2015", "13/02/2015"])[0] == "2015-02-01"
    assert dates(["01/02/2015", "02/13/2015"])[0] == "2015-01-02"
    assert dates(["01/02/15", "28/02/15", "15/06/16"])[0] == "2015-02-01"
    assert dates(["31/12/99", "01/01/00"]) == ["1999-12-31", "2000-01-01"]


def test_truly_ambiguous_dates_need_the_flag():
    cells = ["01/02/2015", "03/04/2016"]
    with pytest.raises(InputError, match=r"2015-02-01 or 2015-01-02.*--date-order dmy"):
        dates(cells)
    assert dates(cells, "mdy") == ["2015-01-02", "2016-03-04"]


@pytest.mark.parametrize("odd", ["02/13/2015", "31/02/2015", "9999-12-31", "Q1 2015"])
def test_a_date_that_does_not_fit_is_refused_with_its_line(odd):
    with pytest.raises(InputError, match=r"line 4.*is not a date"):
        dates(["13/02/2015", "14/02/2015", odd])


def test_dates_half_converted_by_a_spreadsheet_are_refused():
    with pytest.raises(InputError, match="swapped"):
        dates([f"2015-{month:02}-03" for month in range(1, 13)] + ["13/03/2015"])


@given(
    st.lists(st.dates(dt.date(1900, 1, 1), dt.date(2100, 1, 1)), min_size=1),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %B %Y", "%b %d, %Y"]),
)
def test_any_dates_in_any_spelling(days, spelling):
    days = [*days, dt.date(2000, 1, 31)]
    assert dates([day.strftime(spelling) for day in days]) == [str(day) for day in days]
