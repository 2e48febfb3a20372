"""Each way of writing a date is read rightly, or stops with the cause."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayeslet as bl

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FILES = Path(__file__).parent.parent / "files"


@pytest.fixture
def read(tmp_path):
    def reading(cells, heading="when", **options):
        lines = [f"{cell};{row * 7 % 5}.5" for row, cell in enumerate(cells)]
        (tmp_path / "in.csv").write_text("\n".join([f"{heading};v", *lines]))
        return bl.read(tmp_path / "in.csv", "v", **{"x": heading.replace(";", ",")} | options)

    return reading


@pytest.mark.parametrize(
    ("name", "x", "first", "step"),
    [
        ("two_digit_years", "date", "1958-01-15", pd.DateOffset(years=1)),
        ("year_quarter", "year,quarter", "2018-01-01", "QS"),
        ("seasons", "season", "2000-01-01", "YS"),
        ("year_doy", "year,doy", "2020-01-01", "D"),
        ("excel_months", "month", "2020-01-01", "MS"),
    ],
)
def test_files(name, x, first, step):
    found = bl.read(FILES / f"{name}.csv", x=x)
    expected = pd.read_csv(FILES / f"{name}.csv").iloc[:, -1]
    assert list(found) == list(expected)
    assert list(found.index) == list(pd.date_range(first, periods=len(expected), freq=step))


@pytest.mark.parametrize(
    ("form", "first", "step"),
    [
        *((form, "1997-11-01", "MS") for form in ("%b-%y", "%b %Y", "%YM%m", "%m/%Y", "%Y-%m")),
        *((form, "2019-11-01", "MS") for form in ("%b-%y", "%y-%b", "%B '%y", "%Y %b", "%Y%m")),
        *((form, "2020-11-30", "7D") for form in ("%G-W%V", "%GW%V", "%G-W%V-%u", "%G week %V")),
        *((form, "2020-12-10", "D") for form in ("%Y-%j", "%Y%j", "%d.%m.%y", "%a %d/%m/%Y")),
        *((form, "1961-03-15", "500D") for form in ("%d-%b-%y", "%b %d, %y", "%y-%m-%d")),
        *((form, "1961-03-15", "500D") for form in ("%m/%d/%y", "%d%b%Y", "%A, %B %d, %Y")),
        ("%m/%d/%y %I:%M %p", "1999-12-30", "5h"),
        ("%a %b %d %H:%M:%S %Y", "1999-12-30", "5h"),
        ("%Y%m%d%H", "1999-12-30", "5h"),
    ],
)
def test_forms(read, form, first, step):
    dates = pd.date_range(first, periods=40, freq=step)
    assert list(read(dates.strftime(form)).index) == list(dates)
    assert list(read(dates[::-1].strftime(form)).index) == list(dates[::-1])


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("when", ["2019Q4", "2020-Q1", "Q2 2020", "3Q20"], "2019-10 2020-01 2020-04 2020-07"),
        ("when", ["2019H2", "2020-S1"], "2019-07 2020-01"),
        ("when", ["1998/99", "1999/00", "2000/2001", "2001–02"], "1998 1999 2000 2001"),
        ("when", ["2001-02", "2001-03", "2002-03"], "2001-02 2001-03 2002-03"),
        ("year;week", ["2020;52", "2020;53", "2021;1"], "2020-12-21 2020-12-28 2021-01-04"),
        ("year;week", ["2021;1", "2021;2", "2021;3"], "2021-01-04 2021-01-11 2021-01-18"),
        ("year;day", ["2021;1", "2021;2", "2021;3"], "2021-01-01 2021-01-02 2021-01-03"),
        ("year;p", ["2021;11", "2021;12", "2022;1"], "2021-11 2021-12 2022-01"),
        ("year;p", ["2021;Q4", "2022;Q1", "2022;Q2"], "2021-10 2022-01 2022-04"),
        ("year;doy;hour", ["2020;366;23", "2021;1;0"], "2020-12-31T23 2021-01-01T00"),
        ("YY;MM;DD", ["99;12;31", "00;1;1", "00;1;2"], "1999-12-31 2000-01-01 2000-01-02"),
    ],
)
def test_periods_start_on_their_first_day(read, heading, cells, expected):
    assert list(read(cells, heading).index) == list(map(pd.Timestamp, expected.split()))


@pytest.mark.parametrize(
    ("heading", "cells", "cause"),
    [
        ("when", ["Jan-20", "Jan-21", "Jan-22"], "'Jan-20' may be a month and its year, or a day"),
        ("when", ["2021-W51", "2021-W52", "2021-W53"], "line 4: the position '2021-W53'"),
        ("when", ["2020-11", "2020-12", "2020-13"], "line 4: the position '2020-13'"),
        ("when", ["2021-364", "2021-365", "2021-366"], "line 4: the position '2021-366'"),
        ("when", [f"1/15/{year % 100:02}" for year in range(1900, 2020)], "century in doubt"),
        ("when", ["20-01-13", "20-01-14", "20-01-15"], "--date-order dmy or --date-order ymd"),
        ("year;p", ["2020;3", "2020;4", "2021;1"], "may count months, quarters, weeks or days"),
        ("year;week", ["2021;51", "2021;52", "2021;53"], "line 4: 2021 has no ISO week 53"),
    ],
)
def test_doubt_is_named(read, heading, cells, cause):
    with pytest.raises(ValueError, match=cause):
        read(cells, heading)


def test_the_year_may_be_said_to_come_first(read):
    assert read(["20-01-13", "20-01-14"], date_order="ymd").index[1] == pd.Timestamp("2020-01-14")


def test_a_century_that_nothing_settles_draws_a_warning(read):
    with pytest.warns(UserWarning, match="from 1910 to 1965"):
        found = read([f"1/15/{year}" for year in range(10, 66)])
    assert list(found.index.year) == list(range(1910, 1966))


def test_two_digit_years_that_start_again_keep_their_century(read):
    years = [*range(1958, 2021)] * 2
    assert list(read([f"1/15/{year % 100:02}" for year in years]).index.year) == years


def test_dates_out_of_order_draw_a_warning():
    with pytest.warns(UserWarning, match="out of order, first on line .* pass --x date$"):
        bl.read(FILES / "unsorted_dates.csv")
    assert not bl.read(FILES / "unsorted_dates.csv", x="date").index.is_monotonic_increasing


@pytest.mark.parametrize("form", ["%Y%m%d", "%d/%m/%Y", "%b %d, %Y"])
def test_only_disorder_draws_it(read, form):
    days = np.array(pd.date_range("2024-01-01", periods=10).strftime(form))
    sites = [f"{site};{day}" for site in "AB" for day in days]
    assert read(days[::-1], x=None).size == 10
    with pytest.warns(UserWarning, match="a series for each 'site'"):
        assert read(sites, "site;when", x=None).size == 20
    with pytest.warns(UserWarning, match="first on line 6"):
        read(days[[0, 1, 2, 4, 3, 5, 6]], x=None)
