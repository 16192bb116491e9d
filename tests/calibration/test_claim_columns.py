"""Dates over several columns, times of day, bare years, and which column holds the amounts."""

import datetime as dt
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hawkes_sim import InputError
from hawkes_sim.calibration.claims_file import Layout, read_claims
from hawkes_sim.calibration.clock import Clock
from hawkes_sim.calibration.window import place

MOMENTS = [dt.datetime(2019, 1, 13, 0, 5) + dt.timedelta(minutes=71_237 * n) for n in range(14)]
DAYS = [moment.toordinal() for moment in MOMENTS]
CLOCKS = [moment.hour / 24 + moment.minute / 1440 for moment in MOMENTS]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("claims") / "claims.csv"

    def read(header, rows, **layout):
        """``rows`` is a list of lines, or a format for each of the moments."""
        if isinstance(rows, str):
            rows = [moment.strftime(rows) for moment in MOMENTS]
        path.write_text("\n".join([header, *rows]), encoding="utf-8")
        return read_claims(path, Layout(**layout))

    return read


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Start Year,Start Month,Start Day,End Year,End Month,End Day", "%Y,%m,%d,2022,1,2"),
        (
            "Start Year,Start Month,Start Day,Entry Date,Last Update",
            "%Y,%m,%d,2022-01-05,2023-01-05",
        ),
        (
            "END_YEARMONTH,END_DAY,BEGIN_YEARMONTH,BEGIN_DAY,YEAR,MONTH_NAME",
            "202201,2,%Y%m,%d,%Y,%B",
        ),
        ("day_of_loss,month_of_loss,year_of_loss", "%d,%b,%Y"),
        ("iyear,imonth,iday", "%Y.0,%m.0,%d.0"),
        ("AccYr,AccMo,AccDay,Day of week", "%y,%m,%d,%w"),
        ("Accident Year,Month,Day of Month", "%Y,%B,%d"),
        ("Schadenjahr,Schadenmonat,Schaden Tag", "%Y,%m,%d"),
        ("Year,Month,Day,Date", "%Y,%m,%d,%d/%m/%Y"),
        ("Year,Month,FirstDay,LastDay", "%Y,%m,%F,2022-01-01"),
        ("Begin Date,End Date", "%Y%m%d,20220101"),
    ],
)
def test_a_date_over_columns(read, header, row):
    claims = read(f"{header},Value", f"{row},7.5")
    assert claims.moments.tolist() == DAYS
    assert set(claims.amounts) == {7.5}


def test_two_dates_over_columns_raise_a_question_whose_answer_works(read):
    table = "Loss Year,Loss Month,Loss Day,Reported,Paid", "%Y,%m,%d,2022-01-01,5"
    with pytest.raises(InputError, match=r"'Reported', 'Loss Year\+Loss Month\+Loss Day'.*--date"):
        read(*table)
    for answer in ("Loss Year+Loss Month+Loss Day", "loss day", "1,2,3"):
        assert read(*table, date=answer).moments.tolist() == DAYS
    assert read("a,b,c,d,Paid", "%d,%m,%Y,%H%M,5", date="c+b+a+d").moments % 1 == pytest.approx(
        CLOCKS
    )


def test_a_missing_day_is_its_month_and_a_missing_month_its_year(read):
    rows = ["2020,2,,1", "2020,3,0,1", "2020,,,1", "2020,4,30,1", ",4,30,1"]
    claims = read("Start Year,Start Month,Start Day,Loss", rows)
    window = place(claims, None, None, "days")
    assert window.times.tolist() == [31, 60, 0, 120]
    assert window.resolution.tolist() == [29, 31, 366, 1]
    assert "(line 6) with no date" in claims.notes[0]
    with pytest.raises(InputError, match="line 7: 2021-02 has no day 29"):
        read("Start Year,Start Month,Start Day,Loss", [*rows, "2021,2,29,1"])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time", "%F,%H:%M:%S"),
        ("Date,Time (UTC)", "%F,%H%M"),
        ("Loss Date,Loss Time,Report Time", "%F,%I:%M %p,11:00"),
        ("Date,Time of day,AM/PM", "%F,%I:%M,%p"),
        ("DATE OCC,TIME OCC", "%m/%d/%Y 12:00:00 AM,%H%M"),
        ("Date,Heure", "%F,%Hh%M"),
        ("Date,Accident time", "%F,%I.%M%p"),
        ("BEGIN_YEARMONTH,BEGIN_DAY,BEGIN_TIME,END_TIME", "%Y%m,%d,%H%M,2359"),
        ("Year,Mo,Dy,Hr,Mn,Sec", "%Y,%m,%d,%H,%M,0"),
    ],
)
def test_a_time_of_day_in_its_own_column(read, header, row):
    claims = read(f"{header},x", f"{row},7.5")
    assert claims.moments == pytest.approx(np.add(DAYS, CLOCKS), abs=1e-8, rel=0)
    assert set(claims.amounts) == {7.5}
    assert not place(claims, None, None, None).resolution.any()


def test_a_time_that_is_coarse_missing_wrong_or_in_doubt(read):
    window = place(read("Date,Hour", ["2020-01-01,6", "2020-01-02,"]), None, None, "hours")
    assert [*window.times, *window.resolution] == pytest.approx([6, 24, 1, 24])
    with pytest.raises(InputError, match="line 7, column 'Time': '25:61' is not a time of day"):
        read("Date,Time", [*5 * ["2020-01-01,10:00"], "2020-01-01,25:61"])
    claims = read("Date,Repair time,Loss", "%F,%H:%M,5")
    assert claims.moments.tolist() == DAYS
    assert "--date 'Date+Repair time'" in claims.notes[0]


@pytest.mark.parametrize("header", ["Year", "accident_year", "UW Yr", "Jahr", "Date"])
@pytest.mark.parametrize(
    ("years", "start", "horizon"),
    [([2019] * 40, None, 1), ([1990, 1991, 1992, 1992], None, 3), ([2020, 2021], "2017", 5)],
)
def test_bare_years_give_a_window_of_whole_years(read, header, years, start, horizon):
    window = place(read(f"{header},Loss", [f"{year},5.5" for year in years]), start, None, None)
    assert (window.horizon, window.time_unit) == (pytest.approx(horizon), "years")
    assert window.resolution == pytest.approx(1, abs=0.003)
    assert not any("no claim between" in note for note in window.notes)


def test_amounts_with_suffixes(read):
    cells = ["1.50K", "0.00K", "2M", "$1.25bn", "3 B", "4.1 mn", "250", "K", "$7k"]
    claims = read(
        "date,DAMAGE_PROPERTY,DAMAGE_CROPS,INJURIES", [f"2020-01-01,{c},0.00K,3" for c in cells]
    )
    np.testing.assert_equal(claims.amounts, [1500, 2e6, 1.25e9, 3e9, 4.1e6, 250, np.nan, 7000])
    cells = ["1,5 Mio. €", "€ 2,25 Mrd", "12 Tsd. EUR", "0,3M€", "40 k€", "1.200,5 kEUR"]
    claims = read("Datum;Betrag", [f"2020-01-01;{cell}" for cell in cells])
    assert claims.amounts.tolist() == [1.5e6, 2.25e9, 12e3, 3e5, 4e4, 1200500]
    assert read("date,loss", "%F,12 kr").amounts[0] == 12
    assert read("date,loss", "%F,$1.250M").amounts[0] == 1.25e6
    with pytest.raises(InputError, match="thousands or millions"):
        read("date,loss", ["2020-01-01,5M", "2020-01-01,2MM"])
    with pytest.raises(InputError, match="'5m' is not a number"):
        read("time,loss", ["5m,1", "7m,2"])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("DAMAGE_PROPERTY,INJURIES", "1.2 lakh,%d"),
        ("Estimated cost to date,Vehicles", "10-20,%d"),
        ("Bill,Vehicles", "about 500,%d"),
        ("Bill,Vehicles", "10-20k,%d"),
        ("Paid,Vehicles", ",%d"),
        ("Loss,Vehicles", "large,%d"),
        ("Place,Deaths", "Rome,%d"),
        ("Property damage,Place", "<5000,Rome"),
    ],
)
def test_no_other_column_stands_in_for_amounts_that_cannot_be_read(read, header, row):
    with pytest.raises(InputError, match=r"--amount|is not a number"):
        read(f"date,{header}", f"%F,{row}")
    assert read(f"date,{header}", f"%F,{row}", no_amounts=True).amounts is None


def test_labels_and_descriptions_are_no_rivals_to_the_amounts(read):
    header = "date,Claim,Claim ref,Cause of loss,Flat,Injured,x"
    assert set(read(header, "%F,C-%j,A%j,Fire,High St 12,1,7.5").amounts) == {7.5}


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(",;\t|"), st.text(',;\t|\n" a1', max_size=40), st.integers(0, 2))
def test_whatever_is_inside_quotation_marks_stays_in_its_cell(read, separator, note, place):
    body = io.StringIO()
    for day in DAYS:
        cells = [str(dt.date.fromordinal(day)), "7.5"]
        cells.insert(place, '"See{}"'.format(note.replace('"', '""')))
        body.write(separator.join(cells) + "\n")
    header = ["date", "amount"]
    header.insert(place, "note")
    claims = read(separator.join(header), [body.getvalue()])
    assert (claims.moments.tolist(), set(claims.amounts)) == (DAYS, {7.5})


@pytest.mark.parametrize(
    ("header", "row", "answer"),
    [
        ("Loss Year,Loss Month,Policy Start Date", "%Y,%m,2009-07-%d", "Loss Year+Loss Month"),
        ("Year,Month,Inception date", "%Y,%m,400%d", "Year+Month"),
        ("Accident Year,Date of birth", "%Y,1970-%m-%d", "Accident Year"),
        ("Accident Year,Birth Year,Birth Month,Birth Day", "%Y,1970,%m,13", "Accident Year"),
    ],
)
def test_an_unrelated_date_does_not_beat_the_year_of_the_loss(read, header, row, answer):
    with pytest.raises(InputError, match="--date"):
        read(f"{header},amount", f"{row},7.5")
    moments = read(f"{header},amount", f"{row},7.5", date=answer).moments
    assert moments[0] == dt.date(2019, 1, 1).toordinal()


@pytest.mark.parametrize(
    ("header", "row"),
    [("Accident Year,Date", "%Y"), ("Policy Year,Date", "2001"), ("Year,Month,Date", "%Y,%m")],
)
def test_a_year_that_repeats_the_date_or_is_of_something_else_raises_no_question(read, header, row):
    assert read(f"{header},amount", f"{row},%F,7.5").moments.tolist() == DAYS


@pytest.mark.parametrize("name", ["DayOfWeek", "week_day", "Day of year", "Days open", "Day"])
def test_other_days_are_not_days_of_the_month(read, name):
    rows = [f"2020,{1 + n % 12},{1 + n % 7},7.5" for n in range(40)]
    assert read(f"Year,Month,{name},amount", rows).periods.min() == 29


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("PROPDMG,PROPDMGEXP", ["25,K", "2.5,M", "7,"]),
        ("amount,unit", ["25,thousands", "2.5,EUR m", "7,EUR"]),
        ("amount,multiplier", ["25,1000", "2.5,1000000", "7,1"]),
        ("amount", ["25 T€", "2500 TEUR", "7 €"]),
        ("amount", ["T€ 25", "Mio€ 2.5", "0.007 Tsd. €"]),
    ],
)
def test_multipliers(read, header, cells):
    claims = read(f"date,{header}", [f"2020-01-15,{each}" for each in cells])
    assert claims.amounts.tolist() == [25_000, 2_500_000, 7]
    assert ("multiplied" in "".join(claims.notes)) == ("," in header)


def test_doubtful_multipliers_are_not_applied(read):
    rows = ["2020-01-15,25,K", "2020-01-16,2,H"]
    with pytest.raises(InputError, match=r"line 3.*not a multiplier"):
        read("date,PROPDMG,PROPDMGEXP", rows)
    assert read("date,amount,unit", rows).amounts.tolist() == [25, 2]
    assert "'x' is not used" in read("date,amount,x", rows[:1]).notes[0]


def test_rows_between_stray_quotation_marks_get_a_note(read):
    rows = ["2020-01-14,a,6", '2020-01-15,"tv 40,7', "2020-01-16,b,8", '2020-01-17,tv 50",9']
    assert "(line 3) a cell in quotation marks" in read("date,item,amount", rows).notes[0]
    letter = [rows[0], '2020-01-15,"seen, paid, shut', 'on 2020-01-17, or so",9']
    assert not read("date,item,amount", letter).notes


@pytest.mark.parametrize("years", range(1, 12))
def test_whole_years_end_at_new_year(years):
    clock = Clock.of("years", None, "2012-01-01", years)
    assert clock.show(years) == f"{2012 + years}-01-01"
    assert clock.show(years, last=True) == f"{2011 + years}-12-31"
