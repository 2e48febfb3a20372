"""Formats that hold several tables or arrays, and sound: each against its own library."""

import datetime
import struct
import sys
import wave
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rdata
import xarray as xr
import xlwt
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from odf import opendocument, table
from scipy.io import loadmat, netcdf_file, savemat, wavfile, whosmat

import bayeslet as bl
from bayeslet import files

Y = np.round(bl.datasets.ecg()[160:224] + np.sin(np.arange(64) ** 2), 2)
GAPPY = np.where(np.arange(64) == 9, np.nan, Y)
PICTURE = np.multiply.outer(Y[:20], Y[20:44])


@pytest.fixture
def denoise(command):
    def run(line):
        outcome = command(f"denoise {line} --model threshold")
        assert outcome.code == 0, outcome.err
        return outcome.err

    return run


def estimate(y, **options):
    return bl.denoise(y, "threshold", **options)


def test_parquet_keeps_its_types_and_its_index(denoise):
    days = pd.date_range("2024-03-01", periods=64, tz="Europe/Paris", name="day")
    frame = pd.DataFrame({"site": pd.Categorical(["a", "b"] * 32), "v": GAPPY}, days)
    frame.to_parquet("in.parquet")
    assert bl.read("in.parquet", x="day").index.equals(days)
    denoise("in.parquet -o out.parquet")
    expected = frame.assign(estimate=estimate(GAPPY))
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected, check_freq=False)
    denoise("in.parquet -o out.csv")
    denoise("out.csv -o again.parquet --column v")
    again = pq.read_table("again.parquet")
    assert again.schema.field("v").type == pa.float64()
    assert_allclose(again["estimate_"], expected["estimate"])


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip"])
def test_compressed_text(denoise, suffix):
    pd.DataFrame({"v": Y}).to_csv(f"in.tsv.{suffix}", sep="\t")
    denoise(f"in.tsv.{suffix} -o out.tsv.{suffix}")
    assert_allclose(pd.read_csv(f"out.tsv.{suffix}", sep="\t")["estimate"], estimate(Y))


def test_old_and_open_workbooks(denoise, command, tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "keep me")
    sheet = book.add_sheet("Data")
    sheet.write(2, 1, "day")
    sheet.write(2, 2, "v")
    for at, value in enumerate(Y):
        day = datetime.date(2020, 1, 1) + datetime.timedelta(at)
        sheet.write(3 + at, 1, day, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
        sheet.write(3 + at, 2, value)
    book.save("in.xls")
    assert bl.read("in.xls", x="day").index[-1] == pd.Timestamp("2020-03-04")
    assert "only read; write a .csv or .xlsx" in command("denoise in.xls -o out.xls").err

    document, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    for value in Y:
        sheet.addElement(row := table.TableRow())
        row.addElement(table.TableCell(valuetype="float", value=value))
    document.spreadsheet.addElement(sheet)
    document.save("other.ods")
    assert_array_equal(bl.read("other.ods"), Y)

    denoise("in.xls other.ods -o batch")
    out = openpyxl.load_workbook(tmp_path / "batch/in.xlsx")
    assert (out["Notes"]["A1"].value, out["Data"]["D3"].value) == ("keep me", "estimate")
    assert_allclose([cell.value for cell in out["Data"]["D"][3:]], estimate(Y))
    assert_allclose(bl.read("batch/other.xlsx", 2), estimate(Y))


def test_what_a_workbook_loses_is_announced(tmp_path):
    pd.DataFrame({"v": Y}).to_excel(tmp_path / "in.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "in.xlsx", "a") as archive:
        archive.writestr("xl/slicers/slicer1.xml", "<slicers/>")
    with pytest.warns(UserWarning, match="lacks the workbook's slicers"):
        files.write(tmp_path / "out.xlsx", Y, files.read(tmp_path / "in.xlsx", files.Hints()))


@pytest.mark.filterwarnings("ignore:Missing constructor")
def test_r_files(denoise):
    frame = pd.DataFrame({"site": pd.Categorical(["a", "b"] * 32), "v": GAPPY}, range(1, 65))
    rdata.write_rds("in.rds", frame)
    denoise("in.rds -o out.rds")
    out = rdata.read_rds("out.rds")
    assert list(out["site"].cat.categories) == ["a", "b"]
    assert_allclose(out["estimate"], estimate(GAPPY))

    rdata.write_rda("in.RData", {"trial": frame, "image": PICTURE, "note": "keep me"})
    with pytest.raises(ValueError, match="a table with --sheet, or an array with --column"):
        bl.read("in.RData")
    denoise("in.RData -o half.RData --column v")
    denoise("half.RData -o out.RData --column image")
    out = rdata.read_rda("out.RData")
    assert list(out) == ["trial", "image", "note", "estimate"]
    assert_allclose(out["trial"]["estimate"], estimate(GAPPY))
    assert_allclose(out["estimate"], estimate(PICTURE))


def r_text(values, **attributes):
    """A vector with attributes, as R's saveRDS(ascii = TRUE) writes it."""

    def vector(items, flag=0):
        if isinstance(items[0], str):
            return [16, len(items), *(p for s in items for p in (262153, len(s), s))]
        return [14 + flag, len(items), *items]

    parts = vector(values, 768)
    for name, items in attributes.items():
        parts += [1026, 1, 262153, len(name), name, *vector(items)]
    return [*parts, 254]


def test_rs_dates_and_series(tmp_path):
    series = r_text([1.5, "NA", 2.5], tsp=[1871, 1873, 1], **{"class": ["ts"]})
    days = r_text([19723, 19724, 19730], **{"class": ["Date"]})
    names = [1026, 1, 262153, 5, "names", 16, 2, 262153, 1, "y", 262153, 3, "day", 254]
    parts = ["A", 2, 262914, 131840, 531, 2, *series, *days, *names]
    (tmp_path / "in.rds").write_text("\n".join(map(str, parts)) + "\n")
    found = bl.read(tmp_path / "in.rds", x="day")
    assert_array_equal(found, [1.5, np.nan, 2.5])
    assert found["x"].values[-1] == np.datetime64("2024-01-08")


def test_npz(denoise):
    t = np.arange(64) ** 1.5
    np.savez_compressed("in.npz", t=t, a=Y, b=-Y, rate=50, tag=np.array([{}], object))
    denoise("in.npz -o out.npz --x t --column all")
    with np.load("out.npz") as out:
        assert set(out) == {"t", "a", "b", "rate", "tag", "estimate_a", "estimate_b"}
        assert_allclose(out["estimate_b"], estimate(-Y, x=t))
    with pytest.raises(ValueError, match="'tag' is objects"):
        bl.read("in.npz", "tag")
    assert set(bl.read("in.npz", ["a", "b"])) == {"a", "b"}


def test_hdf5(denoise):
    with h5py.File("in.h5", "w") as file:
        packed = file.create_dataset(
            "run/y", data=np.nan_to_num(100 * GAPPY, nan=-1).round().astype("i4")
        )
        packed.attrs.update(scale_factor=0.01, _FillValue=np.int32(-1), units="mV")
        file["log"] = np.rec.fromarrays([np.arange(64), Y], names="t,v")
        file.attrs["who"] = "me"
    assert_array_equal(bl.read("in.h5", "v"), Y)
    denoise("in.h5 -o out.h5 --column y")
    with h5py.File("out.h5") as out:
        assert_allclose(out["run/estimate"], estimate(GAPPY))
        assert (out.attrs["who"], out["run/estimate"].attrs["units"]) == ("me", "mV")


@pytest.mark.parametrize(
    ("dtype", "stored", "attrs", "expected"),
    [
        ("i2", [2, -32767, 6], {"scale_factor": 0.5}, [1, np.nan, 3]),
        ("i2", [2, -32767, 6], {"_FillValue": np.int16(6)}, [2, -32767, np.nan]),
        ("i1", [2, -127, 6], {}, [2, -127, 6]),
        ("i1", [2, -56, -1], {"_Unsigned": "true", "valid_max": np.int8(-6)}, [2, 200, np.nan]),
        (
            "i2",
            [2, 4, 60],
            {"scale_factor": 0.5, "valid_range": np.int16([3, 59])},
            [np.nan, 2, np.nan],
        ),
        ("f4", [2, -99.9, 6], {"missing_value": np.float64(-99.9)}, [2, np.nan, 6]),
        ("f8", [-1, -2, 6], {"missing_value": np.array([-1.0, -2])}, [np.nan, np.nan, 6]),
    ],
)
def test_the_cf_conventions(tmp_path, dtype, stored, attrs, expected):
    with netcdf_file(tmp_path / "in.nc", "w") as file:
        file.createDimension("t", None)
        file.createDimension("letters", 2)
        file.createVariable("site", "c", ("letters",))[:] = [b"o", b"k"]
        variable = file.createVariable("v", dtype, ("t",))
        variable[:] = stored
        variable._attributes.update(attrs)
    source = files.read(tmp_path / "in.nc", files.Hints())
    assert_array_equal(source.values, expected)
    files.write(tmp_path / "out.nc", np.array([1.0, 2, 3]), source)
    old, new = (xr.load_dataset(tmp_path / f"{n}.nc", decode_cf=False) for n in ("in", "out"))
    xr.testing.assert_identical(new.drop_vars("estimate"), old)
    assert_array_equal(bl.read(tmp_path / "out.nc", "estimate"), [1, 2, 3])


def mat_element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def mat_matrix(kind, name, shape, *data):
    dims = [mat_element(5, struct.pack("<2i", *shape))] if shape else []
    flags = mat_element(6, struct.pack("<II", kind, 0))
    return mat_element(14, b"".join([flags, *dims, mat_element(1, name), *data]))


def test_a_mat_file_keeps_classes_strings_and_function_handles(denoise, tmp_path):
    """MATLAB stores whole doubles as bytes, and a string as a reference into a last variable."""
    counts = np.abs(Y).astype(np.uint8)
    reference = mat_matrix(13, b"", (1, 1), mat_element(6, bytes(4)))
    body = [
        mat_matrix(6, b"y", (1, 64), mat_element(2, counts.tobytes())),
        mat_matrix(16, b"f", (1, 1), reference),
        mat_matrix(17, b"s", None, mat_element(1, b"MCOS"), mat_element(1, b"string"), reference),
    ]
    last = mat_matrix(9, b"", (1, 8), mat_element(2, b"objects!"))
    offset = struct.pack("<Q", 128 + sum(map(len, body)))
    header = b"MATLAB 5.0 MAT-file".ljust(116) + offset + b"\x00\x01IM"
    (tmp_path / "in.mat").write_bytes(b"".join([header, *body, last]))
    assert_array_equal(bl.read("in.mat").values, [counts.astype(float)], strict=True)
    denoise("in.mat -o out.mat")
    out = (tmp_path / "out.mat").read_bytes()
    assert out.endswith(b"".join([*body, last]))
    assert out[struct.unpack_from("<Q", out, 116)[0] :] == last
    assert_allclose(loadmat("out.mat")["estimate"], [estimate(counts)])


def test_a_mat_column_with_positions_keeps_its_shape(denoise):
    t = np.arange(64) ** 1.5
    savemat("in.mat", {"run": {"t": t, "y": Y}, "z": 1j * Y}, oned_as="column")
    denoise("in.mat -o out.mat --x run.t")
    assert_allclose(loadmat("out.mat")["estimate"], estimate(Y, x=t)[:, None])
    assert ("run", (1, 1), "struct") in whosmat("out.mat")
    with pytest.raises(ValueError, match="'z' is complex"):
        bl.read("in.mat", "z")


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_keeps_its_depth_and_rate(denoise, width):
    samples = np.rint(np.c_[Y, -Y] / 3 * 200 ** (width - 1)).astype("<i4") + 128 * (width == 1)
    with wave.open("in.wav", "wb") as file:
        file.setparams((2, width, 8000, 0, "NONE", ""))
        file.writeframes(samples.reshape(-1, 1).view(np.uint8)[:, :width].tobytes())
    assert_array_equal(bl.read("in.wav"), samples)
    denoise("in.wav -o out.wav")
    with wave.open("out.wav") as out:
        assert out.getparams()[:4] == (2, width, 8000, 64)
    found = wavfile.read("out.wav")[1] // (256 if width == 3 else 1)
    assert_array_equal(found, np.rint(estimate(samples, channel_axis=1)))


def test_fits_images_and_tables(denoise):
    stored = np.rint(10 * PICTURE).astype(np.int16)
    stored[3, 4] = -32000
    image = fits.ImageHDU(stored, name="SCI")
    image.header.update(BSCALE=0.1, BZERO=5, BLANK=-32000, CRVAL1=83.6)
    columns = [
        fits.Column("FLUX", "D", "Jy", array=Y),
        fits.Column("PAIR", "2E", array=np.c_[Y, Y]),
    ]
    fits.HDUList([fits.PrimaryHDU(), image, fits.BinTableHDU.from_columns(columns)]).writeto(
        "in.fits"
    )
    values = bl.read("in.fits", "sci").values
    assert_allclose(values, np.where(stored == -32000, np.nan, stored / 10 + 5), atol=1e-4)
    denoise("in.fits -o half.fits --column sci")
    denoise("half.fits -o out.fits.gz --column flux")
    with fits.open("out.fits.gz") as out:
        assert_allclose(out["SCI"].data, estimate(values), atol=1e-4)
        assert (out["SCI"].header["CRVAL1"], out[2].columns["FLUX"].unit) == (83.6, "Jy")
        assert out[2].columns.names == ["FLUX", "PAIR", "estimate"]
        assert_allclose(out[2].data["estimate"], estimate(Y))


@pytest.mark.parametrize(
    "suffix", ["parquet", "rds", "RData", "npz", "h5", "fits", "mat", "nc", "csv.gz"]
)
def test_a_table_goes_into_any_format_and_a_cut_file_is_a_clear_error(denoise, tmp_path, suffix):
    pd.DataFrame({"site": ["a", None] * 32, "v": Y}).to_csv("in.csv", index=False)
    denoise(f"in.csv -o out.{suffix}")
    assert_allclose(np.ravel(bl.read(path := tmp_path / f"out.{suffix}", "estimate")), estimate(Y))
    raw = path.read_bytes()
    path.write_bytes(raw[: len(raw) * 7 // 10])
    with pytest.raises(ValueError, match="cannot read"):
        bl.read(path, "estimate")


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [("parquet", "pyarrow", "parquet"), ("rds", "rdata", "r"), ("fits", "astropy.io.fits", "fits")],
)
def test_a_missing_extra_is_named_before_the_work(command, monkeypatch, suffix, module, extra):
    np.savetxt("in.txt", Y)
    np.savetxt(f"in.{suffix}", Y)
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr("bayeslet.commands.job.denoise", None)
    for line in (f"in.{suffix} -o out.csv", f"in.txt -o out.{suffix}"):
        assert f"its '{extra}' extra" in command(f"denoise {line}").err


def test_polars_objects():
    series = pl.Series("v", GAPPY, nan_to_null=True)
    found = estimate(series)
    assert (type(found), found.name) == (pl.Series, "v")
    assert_array_equal(found, estimate(GAPPY))
    frame = pl.DataFrame({"a": series, "b": series.round().cast(int)})
    found = estimate(frame, channel_axis=1)
    assert found.columns == ["a", "b"]
    assert_array_equal(found, estimate(frame.to_numpy(), channel_axis=1))
    days = pl.Series([datetime.date(2020, 1, 1) + datetime.timedelta(i * i) for i in range(64)])
    assert_allclose(estimate(series, x=days), estimate(GAPPY, x=np.arange(64) ** 2))
    fit = bl.fit(pl.Series("v", Y), "warp", sigma=pl.Series([2.0] * 64), draws=5, check=False)
    assert fit.attrs["data_name"] == "v"
    with pytest.raises(ValueError, match="text"):
        estimate(frame.with_columns(c=pl.lit("x")), channel_axis=1)
    with pytest.raises(ValueError, match="collect"):
        estimate(frame.lazy())
