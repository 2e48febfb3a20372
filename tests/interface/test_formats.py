import datetime
import struct
import zlib

import h5py
import nibabel
import numpy as np
import openpyxl
import pytest
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.io import loadmat, savemat

from bayeslet import files
from bayeslet.files.source import Hints


def read(path, **hints):
    return files.read(path, Hints(**hints))


def test_a_workbook_keeps_its_sheets_and_gains_a_column(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Trial 3"],
        [],
        ["Day", "Flow"],
        *([datetime.date(2020, 1, d), v] for d, v in ((1, 1.234), (2, None), (5, 2.345))),
    ):
        book.active.append(row)
    book.create_sheet("Notes")["A1"] = "keep me"
    book.save(tmp_path / "in.xlsx")
    source = read(tmp_path / "in.xlsx", x="day")
    assert_array_equal(source.values, [1.234, np.nan, 2.345])
    assert source.x[2] == np.datetime64("2020-01-05")
    files.write(tmp_path / "out.xlsx", np.array([1.0, 2, 3]), source)
    out = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [cell.value for cell in out.active["C"]] == [None, None, "estimate", 1, 2, 3]
    assert out["Notes"]["A1"].value == "keep me"


def test_the_only_sheet_with_numbers_is_chosen(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "in.xlsx"
    book.active["A1"] = "Read me"
    book.save(path)
    with pytest.raises(ValueError, match="no sheet has more than one row"):
        read(path)
    book.active["A2"] = "Exported on 2025-10-22"
    for title, values in (("North", [1.5, 2.5]), ("South", ["3,5", "4,5"])):
        sheet = book.create_sheet(title)
        sheet["A1"], sheet["A2"] = values
        book.save(tmp_path / f"{title}.xlsx")
    assert_array_equal(read(tmp_path / "North.xlsx").values, [1.5, 2.5])
    with pytest.raises(ValueError, match="one of 'North', 'South' with --sheet"):
        read(tmp_path / "South.xlsx")


def test_text_never_becomes_a_formula(tmp_path):
    (tmp_path / "in.csv").write_text("id,note,v\n007,=1+1,1.5\n008,@x,2.5\n")
    files.write(tmp_path / "out.xlsx", np.array([1.0, 2]), read(tmp_path / "in.csv", column="v"))
    row = openpyxl.load_workbook(tmp_path / "out.xlsx").active[2]
    assert [(cell.value, cell.data_type) for cell in row] == [
        ("007", "s"),
        ("=1+1", "s"),
        (1.5, "n"),
        (1, "n"),
    ]


@pytest.mark.parametrize(
    ("dates", "order", "second"),
    [
        (("2020-02-01", "2020-03-01T06:00+02:00"), None, "2020-03-01T04"),
        (("13/02/2020", "01/03/2020"), None, "2020-03-01"),
        (("02/13/20", "3/1/20 6:30 PM"), None, "2020-03-01T18:30"),
        (("01.02.2020", "01.03.2020"), "dmy", "2020-03-01"),
        (("1 Feb 2020", "March 1 2020"), None, "2020-03-01"),
    ],
)
def test_dates(tmp_path, dates, order, second):
    (tmp_path / "in.csv").write_text("when,v\n{},1.5\n{},2\n".format(*dates))
    assert read(tmp_path / "in.csv", x="when", date_order=order).x[1] == np.datetime64(second)


@pytest.mark.parametrize(
    ("last", "message"), [("01/03/2020", "--date-order dmy or"), ("soon", "line 3.*'soon'")]
)
def test_doubtful_dates_are_refused(tmp_path, last, message):
    (tmp_path / "in.csv").write_text(f"when,v\n01/02/2020,1.5\n{last},2\n")
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "in.csv", x="when")


def test_mat_files(rng, tmp_path):
    image = rng.normal(size=(4, 6))
    savemat(tmp_path / "in.mat", {"Image": image, "rate": 50, "time": np.arange(6), "who": "me"})
    with pytest.raises(ValueError, match="'Image', 'time'"):
        read(tmp_path / "in.mat")
    files.write(tmp_path / "out.mat", 2 * image, read(tmp_path / "in.mat", column="image"))
    out = loadmat(tmp_path / "out.mat")
    assert_array_equal([out["Image"], out["estimate"]], [image, 2 * image])

    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file.create_dataset("image", data=image.T).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert_array_equal(read(tmp_path / "new.mat").values, image)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_unpacks_values_and_keeps_coordinates(tmp_path, engine):
    data = xr.Dataset({"sst": ("t", [1.5, np.nan, 2.5], {"units": "K"})}, {"t": [0.0, 1, 4]})
    packing = {"sst": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -99}}
    data.to_netcdf(tmp_path / "in.nc", engine=engine, encoding=packing)
    source = read(tmp_path / "in.nc", x="t")
    assert_array_equal([source.values, source.x], [data["sst"], data["t"]])
    files.write(tmp_path / "out.nc", np.array([1.1, 2, 3]), source)
    expected = data.assign(estimate=("t", [1.1, 2, 3], {"units": "K"}))
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out.nc"), expected)


def test_jpeg_keeps_its_orientation(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.new("RGB", (16, 8), (200, 100, 50)).save(tmp_path / "in.jpg", exif=exif)
    source = read(tmp_path / "in.jpg")
    for name in ("out.jpg", "out.png"):
        files.write(tmp_path / name, source.values.astype(float), source)
        with Image.open(tmp_path / name) as out:
            assert (out.size, out.getexif()[274]) == ((16, 8), 6)
            assert_allclose(np.array(out)[0, 0], (200, 100, 50), atol=3)


@pytest.mark.parametrize(
    ("shape", "dtype", "options", "channel_axis"),
    [
        ((5, 6, 7), np.uint16, {"imagej": True, "metadata": {"axes": "ZYX", "spacing": 2.5}}, None),
        ((3, 6, 7), np.float32, {"photometric": "minisblack"}, None),
        ((6, 7, 4), np.uint8, {"photometric": "rgb"}, 2),
    ],
)
def test_tiff_keeps_type_and_calibration(rng, tmp_path, shape, dtype, options, channel_axis):
    pixels = rng.integers(250, size=shape).astype(dtype)
    tifffile.imwrite(tmp_path / "in.tif", pixels, resolution=(4, 8), **options)
    source = read(tmp_path / "in.tif")
    assert source.channel_axis == channel_axis
    files.write(tmp_path / "out.tif", source.values.astype(float), source)
    with tifffile.TiffFile(tmp_path / "out.tif") as out:
        assert_array_equal(out.asarray(), pixels, strict=True)
        assert out.pages.first.resolution == (4, 8)
        assert not out.is_imagej or out.imagej_metadata["spacing"] == 2.5


def test_a_compressed_tiff_stack(rng, tmp_path):
    pixels = rng.integers(60_000, size=(5, 6, 7), dtype=np.uint16)
    first, *rest = map(Image.fromarray, pixels)
    first.save(tmp_path / "in.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    assert_array_equal(read(tmp_path / "in.tif").values, pixels)


def test_nifti_keeps_its_affine_and_type(rng, tmp_path):
    affine, volume = np.diag([-2, 2, 3.5, 1]), rng.integers(1000, size=(4, 5, 6), dtype=np.int16)
    nibabel.Nifti1Image(volume, affine).to_filename(tmp_path / "in.nii.gz")
    source = read(tmp_path / "in.nii.gz")
    files.write(tmp_path / "out.nii.gz", source.values + 0.25, source)
    out = nibabel.load(tmp_path / "out.nii.gz")
    assert_array_equal(out.affine, affine)
    assert out.get_data_dtype() == np.int16
    assert_allclose(out.get_fdata(), volume + 0.25, atol=0.02)


@pytest.mark.parametrize("suffix", ["npy", "mat", "nc", "png", "jpg", "tif", "nii.gz", "xlsx"])
def test_a_truncated_file_is_a_clear_error(rng, tmp_path, suffix):
    values = rng.integers(255, size=900 if suffix == "xlsx" else (60, 60))
    path = tmp_path / f"data.{suffix}"
    files.write(path, values.astype(float), files.Source(values, "v"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match="cannot read"):
        read(path)


def test_a_header_that_claims_a_huge_size_is_refused_at_once(tmp_path):
    Image.new("RGB", (1, 1)).save(path := tmp_path / "in.png")
    raw = path.read_bytes()
    header = b"IHDR" + struct.pack(">II", 12_000, 12_000) + raw[24:29]
    path.write_bytes(raw[:12] + header + struct.pack(">I", zlib.crc32(header)) + raw[33:])
    with pytest.raises(MemoryError, match=r"12,000 × 12,000 pixels, needs about 10.4 GB"):
        read(path)


def rewritten(path, **hints):
    source = read(path, **hints)
    files.write(
        out := path.with_name(f"out{path.suffix}"), np.nan_to_num(source.values) + 0.0, source
    )
    return out


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_extra_samples_tell_alpha_from_bands(rng, tmp_path, planar):
    pixels = rng.integers(250, size=(6, 7, 5), dtype=np.uint8)
    stored = pixels if planar == "contig" else np.moveaxis(pixels, 2, 0)
    options = {"photometric": "rgb", "planarconfig": planar, "extrasamples": (2, 0)}
    tifffile.imwrite(tmp_path / "in.tif", stored, **options, byteorder=">")
    assert_array_equal(read(tmp_path / "in.tif").values, pixels[..., [0, 1, 2, 4]])
    with tifffile.TiffFile(rewritten(tmp_path / "in.tif")) as out:
        assert_array_equal(out.asarray(), stored)
        assert out.pages.first.extrasamples == (2, 0)


def test_each_page_has_its_palette(tmp_path):
    pages = [Image.new("RGB", (4, 3), colour).quantize() for colour in ((200, 0, 9), (0, 99, 0))]
    pages[0].save(tmp_path / "in.tif", save_all=True, append_images=pages[1:])
    assert_array_equal(read(tmp_path / "in.tif").values[:, 0, 0], [(200, 0, 9), (0, 99, 0)])


def test_the_images_of_an_ome_file_are_no_stack(rng, tmp_path):
    pixels = rng.integers(250, size=(2, 5, 6, 7), dtype=np.uint8)
    with tifffile.TiffWriter(path := tmp_path / "in.ome.tif") as file:
        for size, image in enumerate(pixels, 1):
            file.write(image, metadata={"axes": "ZYX", "PhysicalSizeX": size})
    with pytest.raises(ValueError, match=r"several pictures.*--sheet"):
        read(path)
    with pytest.warns(UserWarning, match="lacks its other pictures"):
        out = rewritten(path, sheet="2")
    with tifffile.TiffFile(out) as file:
        assert_array_equal(file.asarray(), pixels[1])
        assert 'PhysicalSizeX="2"' in file.ome_metadata


def test_imagej_keeps_its_labels_and_colours(tmp_path):
    ramp = np.tile(np.arange(256, dtype=np.uint8), (3, 1))
    metadata = {"axes": "CYX", "Info": "5 µm", "Labels": ["a", "b"], "LUTs": [ramp, ramp[:, ::-1]]}
    pixels = np.ones((2, 6, 7), np.uint16)
    tifffile.imwrite(tmp_path / "in.tif", pixels, imagej=True, metadata=metadata)
    with tifffile.TiffFile(rewritten(tmp_path / "in.tif")) as out:
        np.testing.assert_equal(
            {k: out.imagej_metadata[k] for k in list(metadata)[1:]} | {"axes": "CYX"}, metadata
        )


def test_a_stack_that_is_cut_short_is_not_taken_for_a_shorter_one(rng, tmp_path):
    first, *rest = map(Image.fromarray, rng.integers(250, size=(5, 30, 30), dtype=np.uint8))
    first.save(path := tmp_path / "in.tif", save_all=True, append_images=rest)
    raw = path.read_bytes()
    for size in range(1000, len(raw) - 100, 170):
        path.write_bytes(raw[:size])
        with pytest.raises(ValueError, match="cannot read"):
            read(path)


def test_no_estimate_passes_for_the_nodata_value(tmp_path):
    pixels = np.array([[0, 5], [7, 9]], np.uint8)
    tifffile.imwrite(tmp_path / "in.tif", pixels, extratags=[(42113, "s", 0, "0", True)])
    files.write(tmp_path / "out.tif", np.array([[6, 0.2], [7, 9]]), read(tmp_path / "in.tif"))
    assert_array_equal(tifffile.imread(tmp_path / "out.tif"), [[0, 1], [7, 9]])


def test_another_format_warns_of_what_it_lacks(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", np.ones((6, 7), np.uint8))
    with pytest.warns(UserWarning, match="lacks the input's calibration"):
        files.write(tmp_path / "out.png", np.ones((6, 7)), read(tmp_path / "in.tif"))


def test_a_code_for_gaps_in_an_array(rng, tmp_path):
    values = rng.normal(size=(6, 7)).astype(np.float32)
    values[2, 3] = -999.9
    np.save(tmp_path / "in.npy", values)
    with pytest.warns(UserWarning, match="pass --missing -999.9$"):
        read(tmp_path / "in.npy")
    assert_array_equal(np.isnan(read(tmp_path / "in.npy", missing="-999.9").values), values < -99)
