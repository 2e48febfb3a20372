"""Files as instruments, spreadsheets and libraries write them: each was once misread."""

import shutil
from pathlib import Path

import h5py
import nibabel
import numpy as np
import openpyxl
import pandas as pd
import png
import pytest
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.io import loadmat, whosmat

import bayeslet as bl

FILES = Path(__file__).parent.parent / "files"
# The tables share two series of 40 values.
SERIES, OTHER = np.loadtxt(
    FILES / "trailing_comma2.csv", delimiter=",", skiprows=1, usecols=(0, 1)
).T


def without(values, *places):
    return np.where(np.isin(np.arange(values.size), places), np.nan, values)


@pytest.fixture
def denoised(command):
    """The output's path and the messages of a run that succeeds."""

    def run(name, options="", model="threshold"):
        shutil.copy(FILES / name, name)
        outcome = command(f"denoise {name} -o out_{name} --model {model} {options}")
        assert outcome.code == 0, outcome.err
        return f"out_{name}", outcome.err

    return run


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("trailing_comma2.csv", {"column": "a"}, SERIES),
        ("trailing_comma2.csv", {"column": "b"}, OTHER),
        ("ref_err.csv", {"column": "b"}, SERIES),
        ("ref_err.csv", {"column": "a"}, without(OTHER, 5)),
        ("hash_id.csv", {}, SERIES),
        ("series_dates.csv", {}, SERIES),
        ("yearhead.xlsx", {}, SERIES),
        ("below_limit.csv", {"missing": "<5"}, without(SERIES, 0, 1)),
        ("fixed_blank.txt", {"column": "temp"}, without(SERIES, 5)),
        ("fixed_blank.txt", {"column": "flow"}, OTHER),
        ("allmissing_row.csv", {"column": "b"}, without(SERIES, 5)),
        ("mean_sd.xlsx", {}, SERIES),
        ("sentinel.csv", {"missing": -999}, without(SERIES, 5)),
        ("yyyymmdd.csv", {}, SERIES),
        ("ndbc.txt", {"column": "WTMP"}, SERIES),
        ("spaced_names.txt", {"column": "Voltage (V)"}, SERIES),
        ("percent.csv", {}, SERIES),
    ],
)
def test_tables(denoised, name, options, expected):
    assert (SERIES[0], SERIES[-1], OTHER[0]) == (15.3, 10.73, 101.7)
    assert_array_equal(bl.read(FILES / name, **options), expected)
    out, _ = denoised(name, " ".join(f"--{key} '{value}'" for key, value in options.items()))
    assert_allclose(bl.read(out, "estimate"), bl.denoise(expected, "threshold"))
    assert_array_equal(
        bl.read(
            out,
            bl.read(name, **options).name.replace("column_", ""),
            missing=options.get("missing"),
        ),
        expected,
    )


def test_rows_that_start_with_a_hash_stay_in_order(denoised):
    out, _ = denoised("hash_id.csv")
    assert list(pd.read_csv(out)["sample"]) == list(pd.read_csv("hash_id.csv")["sample"])


def test_what_was_read_is_said(denoised):
    out, said = denoised("mean_sd.xlsx")
    assert "lines 42-43 left out as a summary" in said
    assert "column 'temp': 40 rows, from 15.3 (line 2) to 10.73 (line 41)" in said
    assert list(openpyxl.load_workbook(out).active.values)[-1] == ("SD", 3.1, None)


def test_values_below_a_limit_are_named():
    with pytest.warns(UserWarning, match="conc are only bounds"):
        read = bl.read(FILES / "below_limit.csv")
    assert (list(read[:2]), read.attrs["censored"][:3]) == ([5, 5], [-1, -1, 0])
    assert "2 censored below a limit, the first on line 2" in read.attrs["notes"]


@pytest.mark.filterwarnings("always")
def test_a_code_for_gaps_that_is_not_declared_draws_a_warning(denoised):
    assert "pass --missing -999" in denoised("sentinel.csv")[1]
    assert "warning" not in denoised("sentinel.csv", "--missing -999")[1]


@pytest.mark.parametrize(
    ("name", "options", "step"),
    [
        ("midnight.csv", {"x": "time"}, "1min"),
        ("yyyymmdd.csv", {"x": "date"}, "1D"),
        ("ndbc.txt", {"x": "YY,MM,DD,hh,mm", "column": "WTMP"}, "1h"),
    ],
)
def test_times_take_even_steps(name, options, step):
    assert set(bl.read(FILES / name, **options).index.diff()[1:]) == {pd.Timedelta(step)}


def test_each_of_several_columns_gets_its_estimate(denoised):
    table = pd.read_csv(denoised("wide.csv", "--column s3 --column s7")[0])
    assert list(table)[-3:] == ["s49", "estimate_s3", "estimate_s7"]
    table = pd.read_csv(denoised("wide.csv", "--column all")[0])
    for name in pd.read_csv("wide.csv").columns[1:]:
        assert_allclose(table[f"estimate_{name}"], bl.denoise(table[name], "threshold"))


@pytest.mark.parametrize(
    "name",
    ["lzw_orient6", "lzw_miniswhite", "lzw_i8", "lzw_f64", "lzw_thumbnail", "bits12", "bands4"],
)
def test_tiffs_give_their_stored_pixels_and_keep_their_tags(denoised, name):
    stored = tifffile.imread(FILES / f"{name}.tif")
    assert_array_equal(bl.read(FILES / f"{name}.tif").values, stored, strict=True)
    out, _ = denoised(f"{name}.tif")
    expected = bl.denoise(stored, "threshold", channel_axis=2 if stored.ndim == 3 else None)
    with tifffile.TiffFile(out) as new, tifffile.TiffFile(f"{name}.tif") as old:
        assert_allclose(new.asarray(), expected, atol=0.5)
        assert new.series[0].dtype == stored.dtype
        for tag in ("Orientation", "PhotometricInterpretation", "BitsPerSample", "ExtraSamples"):
            assert new.pages.first.tags.valueof(tag) == old.pages.first.tags.valueof(tag)


@pytest.mark.parametrize("name", ["ij_tzcyx.tif", "ij_signed16.tif"])
def test_imagej_calibration_is_kept(denoised, name):
    with tifffile.TiffFile(denoised(name)[0]) as new, tifffile.TiffFile(name) as old:
        assert new.imagej_metadata == old.imagej_metadata
        assert new.pages.first.resolution == old.pages.first.resolution
        assert (new.series[0].axes, new.series[0].shape) == (
            old.series[0].axes,
            old.series[0].shape,
        )


def test_ome_calibration_is_kept(denoised):
    def pixels(file):
        found = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        return {key: value for key, value in found.items() if key != "TiffData"}

    name = "ome_zcyx.ome.tif"
    with tifffile.TiffFile(denoised(name)[0]) as new, tifffile.TiffFile(name) as old:
        assert pixels(new) == pixels(old)
        assert pixels(new)["PhysicalSizeZ"] == 0.5
        expected = bl.denoise(old.asarray(), "threshold", channel_axis=1)
        assert_allclose(new.asarray(), expected, atol=0.5)


def test_a_geotiff_keeps_its_place_and_its_holes(denoised):
    stored = tifffile.imread(FILES / "geo.tif")
    holes = stored == -9999
    assert holes.any()
    assert_array_equal(bl.read(FILES / "geo.tif"), np.where(holes, np.nan, stored))
    with tifffile.TiffFile(denoised("geo.tif")[0]) as new, tifffile.TiffFile("geo.tif") as old:
        assert new.geotiff_metadata == old.geotiff_metadata
        assert new.pages.first.nodata == -9999
        assert_array_equal(new.asarray() == -9999, holes)
        assert np.abs(new.asarray() - stored).max() < np.ptp(stored[~holes]) / 2


def test_a_deep_png_keeps_its_metadata(denoised):
    out, _ = denoised("rgb16_meta.png")
    with Image.open(out) as new, Image.open("rgb16_meta.png") as old:
        assert new.info == old.info
        assert {"icc_profile", "exif", "dpi"} <= set(new.info)
    _, _, rows, info = png.Reader(bytes=Path("rgb16_meta.png").read_bytes()).read()
    assert_array_equal(bl.read("rgb16_meta.png").values.reshape(info["size"][1], -1), list(rows))
    assert bl.read(out).dtype == np.uint16


@pytest.mark.parametrize("x", ["", "--x time"])
@pytest.mark.parametrize(
    "name", ["noleap", "months", "fill_and_missing", "default_fill", "with_group"]
)
def test_netcdf_files_are_read_and_come_back_whole(denoised, name, x):
    out, _ = denoised(f"{name}.nc", x)
    with h5py.File(f"{name}.nc") as old, h5py.File(out) as new:
        stored, estimate = old["temp"][:], new["estimate"][:]
        assert ("qc/flag" in new) == (name == "with_group")
    gaps = (stored <= -999) | (stored > 1e36)
    assert gaps.any() == ("fill" in name)
    values = np.where(gaps, np.nan, stored)
    assert_array_equal(bl.read(f"{name}.nc"), values)
    assert_allclose(estimate, bl.denoise(values, "threshold", x=np.arange(128) if x else None))
    old, new = (
        xr.load_datatree(path, decode_times=False, mask_and_scale=False)
        for path in (f"{name}.nc", out)
    )
    del new["estimate"]
    xr.testing.assert_identical(old, new)


def test_an_array_in_a_struct(denoised):
    out = loadmat(denoised("in_struct.mat")[0], simplify_cells=True)
    assert out["data"]["fs"] == 100
    assert_allclose(out["estimate"], bl.denoise(out["data"]["y"], "threshold"))
    assert [name for name, *_ in whosmat("out_in_struct.mat")] == ["estimate", "data"]


def test_three_slices_are_a_volume(denoised, command):
    volume = nibabel.load(FILES / "three_slices.nii").get_fdata()
    estimate = nibabel.load(denoised("three_slices.nii", model="warp")[0]).get_fdata()
    assert estimate.shape == (32, 48, 3)
    assert_allclose(estimate, bl.denoise(bl.read("three_slices.nii"), "warp"), rtol=1e-5)
    assert np.diff(estimate, axis=0).std() < np.diff(volume, axis=0).std()
