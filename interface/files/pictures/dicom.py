"""DICOM pictures, films and folders of slices, in the units that their headers give."""

import copy
from pathlib import Path
from typing import Any

import numpy as np

from bayeslet import inputs
from bayeslet.files.rounding import quantised
from bayeslet.files.source import Hints, Source
from bayeslet.kernels.arrays import Floats

_PREAMBLE = 128


def is_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(_PREAMBLE + 4)[_PREAMBLE:] == b"DICM"


def slices_in(folder: Path) -> list[Path]:
    files = (path for path in sorted(folder.iterdir()) if path.is_file())
    return [path for path in files if path.name != "DICOMDIR" and is_dicom(path)]


def _scale(data: Any) -> tuple[Any, Any]:
    """The slope and the intercept: of the whole, or of each frame."""
    groups = [
        *data.get("SharedFunctionalGroupsSequence", []),
        *data.get("PerFrameFunctionalGroupsSequence", []),
    ]
    holders = [each for g in groups for each in g.get("PixelValueTransformationSequence", [])] or [
        data
    ]
    scales = [
        (each.get("RescaleSlope") or 1, each.get("RescaleIntercept") or 0) for each in holders
    ]
    slope, intercept = np.array(scales, float).T[..., None, None]
    return (slope, intercept) if len(scales) > 1 else (slope.item(), intercept.item())


def _opened(path: Path, hints: Hints, count: int = 1) -> tuple[Any, Any]:
    data = inputs.optional("pydicom", "dicom").dcmread(path)
    if "PixelData" not in data:
        raise ValueError(f"{path.name} holds no picture of whole numbers")
    if data.PhotometricInterpretation == "PALETTE COLOR" or "ModalityLUTSequence" in data:
        raise ValueError("its pixels are entries of a look-up table; export it as a picture")
    frames = int(data.get("NumberOfFrames") or 1)
    hints.admit([count * frames, data.Rows, data.Columns, data.SamplesPerPixel])
    try:
        pixels = data.pixel_array
    except RuntimeError:
        raise ValueError(
            f"its compression, {data.file_meta.TransferSyntaxUID.name}, needs a plugin of "
            "pydicom: install pylibjpeg[all]"
        ) from None
    slope, intercept = _scale(data)
    return data, pixels if np.all(slope == 1) and not np.any(
        intercept
    ) else slope * pixels + intercept


def _depth(data: Any) -> float:
    if "ImagePositionPatient" not in data or "ImageOrientationPatient" not in data:
        return float(data.get("InstanceNumber") or 0)
    normal = np.cross(*np.reshape(np.array(data.ImageOrientationPatient, float), (2, 3)))
    return float(normal @ np.array(data.ImagePositionPatient, float))


def _volume(folder: Path, hints: Hints) -> Any:
    """In the order of the slices' places."""
    paths = slices_in(folder)
    slices = sorted(
        (_opened(path, hints, len(paths)) for path in paths), key=lambda s: _depth(s[0])
    )
    if len({(data.get("SeriesInstanceUID"), values.shape) for data, values in slices}) > 1:
        raise ValueError("it holds several series: give each a folder of its own")
    if slices[0][1].ndim != 2 or len({_depth(data) for data, _ in slices}) < len(slices):
        raise ValueError("its files are not the slices of one volume: pass them one by one")
    return np.array([values for _, values in slices])


def read_dicom(path: Path, hints: Hints) -> Source:
    import xarray as xr

    data, values = (None, _volume(path, hints)) if path.is_dir() else _opened(path, hints)
    if data is not None and data.SamplesPerPixel > 1:
        return Source(values, path.stem, values.ndim - 1, data)
    if values.ndim == 3:  # named, so that they pass for no colours
        values = xr.DataArray(values, dims=("slice", "row", "column"))
    return Source(values, path.stem, None, data)


def write_dicom(path: Path, estimate: Floats, source: Source) -> None:
    """Uncompressed, in the input's units and bits, as a derived picture in a series of its own."""
    pydicom = inputs.optional("pydicom", "dicom")
    if not isinstance(source.original, pydicom.Dataset):
        raise ValueError("only one DICOM file has the header for that; write a .nii or .tif file")
    data = copy.deepcopy(source.original)
    (slope, intercept), dtype = _scale(data), data.pixel_array.dtype.newbyteorder("=")
    if dtype.itemsize > 2 or not data.file_meta.TransferSyntaxUID.is_little_endian:
        raise ValueError("a big-endian or 32-bit file is only read; write a .nii or .tif file")
    pixels = quantised((estimate - intercept) / slope, dtype, data.BitsStored)
    colours = "RGB" if data.SamplesPerPixel > 1 else data.PhotometricInterpretation
    data.set_pixel_data(pixels, colours, data.BitsStored)  # which makes it a new instance
    series = data.get("SeriesInstanceUID", "")
    data.SeriesInstanceUID = pydicom.uid.generate_uid(entropy_srcs=["bayeslet", series])
    kinds = data.get("ImageType") or []
    data.ImageType = ["DERIVED", "SECONDARY", *([] if isinstance(kinds, str) else kinds[2:])]
    data.DerivationDescription = "Denoised by bayeslet"
    data.save_as(path, enforce_file_format=True)
