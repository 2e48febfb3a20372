"""The formats, by suffix."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from bayeslet.files import streams
from bayeslet.files.arrays import fits, hdf5, matlab, netcdf, numpy_zarr, r_data, wav
from bayeslet.files.arrays.contents import Contents
from bayeslet.files.pictures import dicom, mrc, nifti, png_jpeg, tiff
from bayeslet.files.source import Hints, Result, Source
from bayeslet.files.tables import parquet, records, statistical, text, workbooks
from bayeslet.files.tables.table import Table

type Writer = Callable[[Path, list[Result]], None]


class Format(NamedTuple):
    name: str  # formats of one name keep each other's contents
    open: Callable[[Path, Hints], Source | Table | Contents]
    write: Writer | None
    options: tuple[str, ...] = ("missing",)  # those that apply
    holds: str = ""  # what a file has besides the data, which another format would lose
    tabular: bool = False  # whether it is written as a table whenever the data came from one


def _single(write: Callable[[Path, Any, Source], None]) -> Writer:
    def write_one(path: Path, results: list[Result]) -> None:
        if len(results) > 1:
            raise ValueError("it holds one array; write a table or an .npz file")
        write(path, results[0].estimate, results[0].source)

    return write_one


# --decimal and --date-order apply to tables alone, but are let pass with any file.
_NAMED = ("missing", "column", "x", "sigma_column", "exposure_column", "trials_column")
_TABLE = (*_NAMED, "row")
_LINES = (*_TABLE, "header", "skip", "comment")
OPTIONS = (*_LINES, "delimiter", "sheet")

TEXT = Format("text", text.open_text, text.write_text, (*_LINES, "delimiter"), tabular=True)
ZARR = Format("Zarr", numpy_zarr.read_zarr, _single(numpy_zarr.write_zarr), ())
NPY = Format("NPY", numpy_zarr.read_npy, _single(numpy_zarr.write_npy))
_WORKBOOK = Format("workbook", workbooks.open_workbook, None, (*_LINES, "sheet"), tabular=True)
_PICTURE = Format("picture", png_jpeg.read_picture, None, holds="metadata and any transparency")
_STATISTICAL = Format(
    "Stata, SPSS or SAS", statistical.open_statistical, None, _TABLE, tabular=True
)
_DICOM = Format("DICOM", dicom.read_dicom, _single(dicom.write_dicom), holds="header and geometry")
_OLD_WORKBOOKS = (".xlsm", ".xlsb", ".xls", ".ods")
READ_ONLY = (*_OLD_WORKBOOKS, ".sas7bdat", ".por")
_OTHERS = "other variables and attributes"

_FORMATS = {
    ".csv .tsv .tab .txt .dat .data .text .asc .xy .xye .prn .dpt .psv .log .out": TEXT,
    ".json .jsonl .ndjson": Format(
        "JSON", records.open_json, records.write_json, (*_TABLE, "sheet"), tabular=True
    ),
    ".dta .sav .zsav .xpt": _STATISTICAL._replace(write=statistical.write_statistical),
    ".sas7bdat .por": _STATISTICAL,
    ".xlsx": _WORKBOOK._replace(write=workbooks.write_xlsx),
    " ".join(_OLD_WORKBOOKS): _WORKBOOK,
    ".parquet .pq": Format(
        "Parquet", parquet.open_parquet, parquet.write_parquet, _TABLE, tabular=True
    ),
    ".rds .rdata .rda": Format(
        "R", r_data.open_r, r_data.write_r, (*_TABLE, "sheet"), tabular=True
    ),
    ".npy": NPY,
    ".npz": Format("NPZ", numpy_zarr.open_npz, numpy_zarr.write_npz, _NAMED, "other arrays"),
    ".mat": Format("MAT", matlab.open_mat, matlab.write_mat, _NAMED, _OTHERS),
    ".nc .nc4": Format("netCDF", netcdf.open_netcdf, netcdf.write_netcdf, _NAMED, _OTHERS),
    ".h5 .hdf5": Format("HDF5", hdf5.open_hdf5, hdf5.write_hdf5, _NAMED, _OTHERS),
    ".fits .fit .fts .fits.gz": Format(
        "FITS", fits.open_fits, fits.write_fits, (*_NAMED, "sheet"), "headers", tabular=True
    ),
    ".zarr": ZARR,
    ".wav": Format("WAV", wav.read_wav, _single(wav.write_wav), holds="rate of sampling"),
    ".png": _PICTURE._replace(write=_single(png_jpeg.write_png)),
    ".jpg .jpeg": _PICTURE._replace(write=_single(png_jpeg.write_jpeg)),
    ".tif .tiff": Format(
        "TIFF",
        tiff.read_tiff,
        _single(tiff.write_tiff),
        ("missing", "sheet"),
        "calibration and any transparency",
    ),
    ".nii .nii.gz": Format(
        "NIfTI", nifti.read_nifti, _single(nifti.write_nifti), holds="header and affine"
    ),
    ".dcm .dicom .ima": _DICOM,
    ".mrc .mrcs .map .rec .st": Format(
        "MRC", mrc.read_mrc, _single(mrc.write_mrc), holds="header and voxel size"
    ),
}


def format_of(path: Path) -> Format:
    """Standard input and output, and pipes, carry text."""
    if path == streams.STANDARD:
        return TEXT
    for suffixes, found in _FORMATS.items():
        name = streams.plain_name(path).name if found is TEXT else path.name
        if name.lower().endswith(tuple(suffixes.split())):
            return found
    if path.is_fifo() or (path.suffix.lower() in streams.COMPRESSIONS and len(path.suffixes) == 1):
        return TEXT
    raise ValueError(f"{path} has no known suffix; use one of {' '.join(_FORMATS)}")


def format_to_read(path: Path) -> Format:
    """What has no known suffix is DICOM if it starts so, and otherwise is tried as text."""
    if path.is_dir() and path.suffix != ".zarr":
        return _DICOM
    try:
        return format_of(path)
    except ValueError:
        return _DICOM if dicom.is_dicom(path) else TEXT
