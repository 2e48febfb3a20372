"""The formats, by suffix."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from bayeslet.files import streams
from bayeslet.files.arrays import fits, hdf5, matlab, netcdf, numpy_zarr, r_data, wav
from bayeslet.files.arrays.contents import Contents
from bayeslet.files.pictures import nifti, png_jpeg, tiff
from bayeslet.files.source import Hints, Result, Source
from bayeslet.files.tables import parquet, text, workbooks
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
_LINES = (*_NAMED, "header", "skip", "comment")
OPTIONS = (*_LINES, "delimiter", "sheet")

TEXT = Format("text", text.open_text, text.write_text, (*_LINES, "delimiter"), tabular=True)
ZARR = Format("Zarr", numpy_zarr.read_zarr, _single(numpy_zarr.write_zarr), ())
NPY = Format("NPY", numpy_zarr.read_npy, _single(numpy_zarr.write_npy))
_WORKBOOK = Format("workbook", workbooks.open_workbook, None, (*_LINES, "sheet"), tabular=True)
_PICTURE = Format("picture", png_jpeg.read_picture, None, holds="metadata and any transparency")
READ_ONLY = (".xlsm", ".xlsb", ".xls", ".ods")
_OTHERS = "other variables and attributes"

_FORMATS = {
    ".csv .tsv .tab .txt .dat": TEXT,
    ".xlsx": _WORKBOOK._replace(write=workbooks.write_xlsx),
    " ".join(READ_ONLY): _WORKBOOK,
    ".parquet .pq": Format(
        "Parquet", parquet.open_parquet, parquet.write_parquet, _NAMED, tabular=True
    ),
    ".rds .rdata .rda": Format(
        "R", r_data.open_r, r_data.write_r, (*_NAMED, "sheet"), tabular=True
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
