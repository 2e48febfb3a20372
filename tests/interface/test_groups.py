"""Many series in one table: labels, a row for each, and year by month."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayeslet as bl

FILES = Path(__file__).parent.parent / "files"
QUICK = "--model warp --seed 1"


@pytest.fixture(autouse=True)
def tables(tmp_path):
    for name in ("long_groups", "row_per_country", "year_by_month"):
        shutil.copy(FILES / f"{name}.csv", tmp_path)


@pytest.fixture
def long(rng):
    table = pd.DataFrame({"t": np.repeat(np.arange(30), 3), "site": ["b", "a", "c"] * 30})
    table["y"] = rng.normal(table["site"].map({"a": 10, "b": 100, "c": -5}))
    return table.sample(frac=1, random_state=1)


def test_each_group_is_as_if_alone_and_the_rows_keep_their_order(long):
    found = bl.denoise(long["y"], bl.Warp(shifts=0), x=long["t"], by=long["site"])
    assert found.index.equals(long.index)
    for _, own in long.groupby("site"):
        assert_allclose(found[own.index], bl.denoise(own["y"], bl.Warp(shifts=0), x=own["t"]), 0.01)
    indexed = long.sort_values("t").set_index(["site", "t"])["y"]
    assert_allclose(
        bl.denoise(indexed, bl.Warp(shifts=0)), found[long.sort_values("t").index], 0.01
    )


def test_mixed_series_draw_a_warning(long):
    long = long.sort_values(["site", "t"])
    with pytest.warns(UserWarning, match="by"):
        bl.denoise(long["y"], "warp", x=long["t"])
    with pytest.warns(UserWarning, match="a series for each 'site'"):
        bl.read(FILES / "long_groups.csv", x="date")


def test_a_bad_group_is_reported_first_and_the_rest_are_saved(long, tmp_path):
    long.loc[long["site"] == "c", "y"] = np.nan
    with pytest.warns(UserWarning, match="c"):
        groups = bl.fit_groups(long["y"], "warp", by=long["site"], x=long["t"], draws=40, seed=1)
    bl.save(groups, tmp_path / "groups.nc")
    loaded = bl.load(tmp_path / "groups.nc")
    assert loaded.table["fitted"].to_dict() == {"a": True, "b": True, "c": False}
    assert_array_equal(loaded["b"].posterior["f"], groups["b"].posterior["f"])
    with pytest.raises(KeyError, match="could not be fitted"):
        loaded["c"]
    bl.report(loaded, tmp_path / "groups.html")
    page = (tmp_path / "groups.html").read_text()
    assert page.index(">c<") < min(page.index(">a<"), page.index(">b<"))


def test_the_command_stops_at_labels_and_fits_by_them(command):
    stopped = command("denoise long_groups.csv --x date -o out.csv")
    assert stopped.code == 1
    assert "--by site" in stopped.err
    assert command(f"denoise long_groups.csv --x date --by site -o out.csv {QUICK}").code == 0
    out = pd.read_csv("out.csv")
    assert out.iloc[:, :-1].equals(pd.read_csv("long_groups.csv"))
    assert_allclose(out.groupby("site")["estimate"].mean(), [10, 100], atol=1)
    assert command(f"denoise long_groups.csv --x date --repeats -o one.csv {QUICK}").code == 0
    assert pd.read_csv("one.csv").groupby("date")["estimate"].nunique().max() == 1


def test_groups_are_fitted_and_predicted(command):
    line = "fit long_groups.csv --x date --by site -o g.nc --model warp --draws 50"
    assert command(line).code == 0
    assert command("predict g.nc --ahead 2 -o ahead.csv").code == 0
    assert_allclose(pd.read_csv("ahead.csv").groupby("site")["mean"].mean(), [10, 100], atol=3)


def test_a_row_is_a_series_and_goes_back_into_its_row(command):
    wide = pd.read_csv("row_per_country.csv", index_col=0)
    chile = bl.read("row_per_country.csv", row="chile")
    assert chile.to_dict() == dict(zip(range(2000, 2016), wide.loc["Chile"], strict=True))
    assert_array_equal(bl.read("row_per_country.csv", row="all")[wide.index], wide.T)
    assert command(f"denoise row_per_country.csv --row Chile -o out.csv {QUICK}").code == 0
    out = pd.read_csv("out.csv", index_col=0).filter(like="estimate_20")
    assert_allclose(out.loc["Chile"], bl.denoise(chile, "warp", x=chile.index, seed=1))
    assert out.loc["Aruba"].isna().all()
    assert command(f"denoise row_per_country.csv --row all --band -o all.xlsx {QUICK}").code == 0
    out = pd.read_excel("all.xlsx", index_col=0, engine="calamine")
    assert (out["lower_2015"] < out["upper_2015"]).all()
    assert command(f"fit row_per_country.csv --row 1 --row 2 --draws 20 -o g.nc {QUICK}").code == 0
    assert list(bl.load("g.nc")) == ["Aruba", "Chile"]


CASES = """Province,Country,Lat,Long,1/30/20,1/31/20,2/1/20,2/2/20
Reunion,France,-21.1,55.2,0,0,1,2
,France,46.2,2.2,5,5,6,9
Ontario,Canada,51.2,-85.3,1,2,2,3
Quebec,Canada,52.9,-73.5,0,0,0,1
"""
BANK = """"Data Source","Indicators",

"Country Name","Country Code","1960","1961","1962","1963","1964",
"Aruba","ABW","","4.6","4.4","4.2","",
"Korea, Rep.","KOR","","5.9","5.7","5.5","",
"Kosovo","XKX","","","","","",
"""


def test_the_tables_of_johns_hopkins_and_the_world_bank(tmp_path):
    (path := tmp_path / "in.csv").write_text(CASES)
    france = bl.read(path, row="France")
    assert france.to_dict() == dict(
        zip(pd.date_range("2020-01-30", periods=4), [5, 5, 6, 9], strict=True)
    )
    assert list(bl.read(path, row="Canada,Quebec")) == [0, 0, 0, 1]
    with pytest.raises(ValueError, match=r"2 rows are called 'Canada'.*Canada,Ontario"):
        bl.read(path, row="Canada")
    with pytest.raises(ValueError, match="no row 'Frence'; it has France"):
        bl.read(path, row="Frence")
    path.write_text(BANK)
    assert bl.read(path, row="Korea, Rep.").dropna().to_dict() == {1961: 5.9, 1962: 5.7, 1963: 5.5}
    assert list(bl.read(path, row="all")) == ["Aruba", "Korea, Rep."]


def test_year_by_month_is_one_series_in_and_out(command):
    wide = pd.read_csv("year_by_month.csv", index_col=0)
    series = bl.read("year_by_month.csv")
    assert list(series.index) == list(pd.date_range("2000-01", periods=120, freq="MS"))
    assert_array_equal(series, wide.to_numpy().ravel())
    assert_array_equal(bl.read("year_by_month.csv", "Mar"), wide["Mar"])
    assert command(f"denoise year_by_month.csv -o out.csv {QUICK}").code == 0
    out = pd.read_csv("out.csv")[[f"estimate_{month}" for month in wide]]
    assert_allclose(out.to_numpy().ravel(), bl.denoise(series, "warp", x=series.index, seed=1))


def test_years_of_several_stations_falling_years_and_yearly_means(command):
    wide = pd.read_csv("year_by_month.csv").assign(Annual=1.5)
    unfinished = wide.astype(object)
    unfinished.iloc[-1, 7:] = "***"
    unfinished[::-1].to_csv("falling.csv", index=False)
    assert_array_equal(bl.read("falling.csv"), wide.iloc[:, 1:13].to_numpy().ravel()[:-6])
    pd.concat({"A": wide, "B": wide}, names=["station"]).droplevel(1).to_csv("two.csv")
    assert "--by station" in command("denoise two.csv -o out.csv").err
    assert command(f"denoise two.csv --by station -o out.csv {QUICK}").code == 0
    assert pd.read_csv("out.csv")["estimate_Dec"].notna().sum() == 20
