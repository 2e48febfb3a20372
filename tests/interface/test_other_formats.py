"""Stata, SPSS, SAS, JSON, DICOM and MRC, as their own libraries write and read them."""

import json
from pathlib import Path

import mrcfile
import numpy as np
import pandas as pd
import pydicom
import pyreadstat
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayeslet as bl

Y = np.array([1.5, 2.25, np.nan, 4, 3.5, 2, 1, 0.5, 2.5, 3])
DAYS = pd.date_range("2020-01-01", periods=10, freq="MS")
FRAME = pd.DataFrame({"day": DAYS, "y": Y, "kind": [1.0, 2.0] * 5})
PLAIN = FRAME.assign(day=DAYS.strftime("%Y-%m-%d"))
RECORDS = json.loads(PLAIN.to_json(orient="records"))
OPTIONS = "--model warp --sigma 0.5"


@pytest.mark.parametrize(("suffix", "kind"), [("dta", "dta"), ("sav", "sav"), ("xpt", "xport")])
def test_statistical_tables_keep_their_labels(command, suffix, kind):
    labels = {} if kind == "xport" else {"variable_value_labels": {"kind": {1: "wet", 2: "dry"}}}
    getattr(pyreadstat, f"write_{kind}")(
        FRAME, f"in.{suffix}", column_labels={"y": "Flow"}, **labels
    )
    found = bl.read(f"in.{suffix}", "y", x="day")
    assert_array_equal(found, Y)
    assert list(found.index) == list(DAYS)
    assert command(f"denoise in.{suffix} --column y -o out.{suffix} {OPTIONS}").code == 0
    out, about = getattr(pyreadstat, f"read_{kind}")(f"out.{suffix}")
    assert_allclose(out["estimate"], bl.denoise(Y, "warp", sigma=0.5), atol=0.1)
    assert list(out["day"]) == list(DAYS)
    assert about.column_names_to_labels["y"] == "Flow"
    assert about.variable_value_labels == labels.get("variable_value_labels", {})


def test_statas_months_are_dates_and_spss_declared_gaps_are_missing(tmp_path):
    FRAME.to_stata(tmp_path / "in.dta", convert_dates={"day": "tm"})
    assert list(bl.read(tmp_path / "in.dta", "y", x="day").index) == list(DAYS)
    pyreadstat.write_sav(FRAME.fillna(99), tmp_path / "in.sav", missing_ranges={"y": [99]})
    assert_array_equal(bl.read(tmp_path / "in.sav", "y"), Y)


DOCUMENTS = {
    **{
        form: PLAIN.to_json(orient=form)
        for form in ("records", "columns", "index", "split", "table")
    },
    "lines": PLAIN.to_json(orient="records", lines=True),
    "lists": json.dumps({"units": {"y": "m"}, "daily": PLAIN.to_dict("list")}),
    "paged": json.dumps([{"page": 1}, RECORDS]),
    "quoted": json.dumps({"rows": [r | {"y": str(r["y"] or ".")} for r in RECORDS]}),
}


@pytest.mark.parametrize("form", DOCUMENTS)
def test_json_in_and_out(command, form):
    Path("in.json").write_text(DOCUMENTS[form])
    found = bl.read("in.json", "y", x="day")
    assert_array_equal(found, Y)
    assert list(found.index) == list(DAYS)
    assert command(f"denoise in.json --column y -o out.json {OPTIONS}").code == 0
    assert_array_equal(bl.read("out.json", "y"), Y)
    assert_allclose(bl.read("out.json", "estimate"), bl.denoise(Y, "warp", sigma=0.5), atol=0.1)
    assert ("units" in Path("out.json").read_text()) == (form == "lists")


def test_broken_json_is_named(tmp_path):
    (path := tmp_path / "in.jsonl").write_text('{"y": 1}\n{"y": 2}\n{"y": \n')
    with pytest.raises(ValueError, match="line 3 is not JSON"):
        bl.read(path)


@pytest.mark.parametrize("name", ["scan.xy", "scan.asc", "scan.001"])
def test_text_under_another_suffix(tmp_path, name):
    (tmp_path / name).write_text("".join(f"{10 + i / 50:.2f} {i * i % 7}\n" for i in range(20)))
    assert_array_equal(bl.read(tmp_path / name), np.arange(20) ** 2 % 7)


def write_slice(path, pixels, depth=0.0):
    data = pydicom.Dataset()
    data.SOPClassUID, data.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    data.set_pixel_data(pixels.astype(np.uint16), "MONOCHROME2", 12)
    data.RescaleSlope, data.RescaleIntercept, data.PixelSpacing = 2, -1024, [0.5, 0.7]
    data.ImageOrientationPatient, data.ImagePositionPatient = [1, 0, 0, 0, 1, 0], [0, 0, depth]
    data.save_as(path, enforce_file_format=True)


def test_dicom_is_in_its_units_and_becomes_a_derived_series(command, rng):
    write_slice("in.dcm", pixels := rng.normal(600, 20, (24, 20)).round())
    assert_array_equal(bl.read("in.dcm"), 2 * pixels - 1024)
    assert command("denoise in.dcm -o out.dcm --model warp").code == 0
    out = pydicom.dcmread("out.dcm")
    assert_allclose(out.pixel_array, 600, atol=15)
    assert (out.PixelSpacing, out.ImageType[0]) == ([0.5, 0.7], "DERIVED")
    assert out.SeriesInstanceUID != "1.2.3"
    assert out.SOPInstanceUID != pydicom.dcmread("in.dcm").SOPInstanceUID


def test_a_folder_of_slices_is_a_volume_in_the_order_of_depth(tmp_path):
    for name, depth in enumerate([5, -10, 0]):
        write_slice(tmp_path / f"IM{name}", np.full((4, 5), 600 + depth), depth)
    assert_array_equal(bl.read(tmp_path)[:, 0, 0], [156, 176, 186])
    write_slice(tmp_path / "IM3", np.ones((6, 6)))
    with pytest.raises(ValueError, match="several series"):
        bl.read(tmp_path)


def test_mrc_keeps_its_geometry(command, rng):
    with mrcfile.new("in.mrc", values := rng.normal(50, 5, (6, 10, 3)).astype(np.int16)) as file:
        file.voxel_size, file.header.origin = (1.5, 2, 2.5), (1, 2, 3)
    assert_array_equal(bl.read("in.mrc"), values)
    assert command("denoise in.mrc -o out.mrc --model warp").code == 0
    assert mrcfile.validate("out.mrc")
    with mrcfile.open("out.mrc") as out:
        assert (out.voxel_size.item(), out.header.origin.item()) == ((1.5, 2, 2.5), (1, 2, 3))
        assert_allclose(out.data, 49.5, atol=4)
