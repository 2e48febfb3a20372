"""TIFF stacks and NIfTI volumes, written back with their type, calibration and affine."""

import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageSequence

from bayeslet import inputs
from bayeslet.files.pictures import Picture, quantised
from bayeslet.files.source import Hints, Source
from bayeslet.kernels.compiled import Floats


class Tiff(NamedTuple):
    options: dict[str, Any]  # for tifffile.imwrite
    alpha: Any


def _pixels(path: Path, series: Any) -> Any:
    """tifffile leaves LZW and JPEG to an optional package; Pillow has them built in."""
    try:
        return series.asarray()
    except (ValueError, KeyError, ImportError):
        with Image.open(path) as image:
            pages = np.array([np.array(page) for page in ImageSequence.Iterator(image)])
        if pages.dtype.itemsize != series.dtype.itemsize or pages.size != series.size:
            raise ValueError("its compression needs the imagecodecs package") from None
        if series.axes.endswith("SYX"):
            pages = np.moveaxis(pages, -1, -3)
        return pages.reshape(series.shape)


def read_tiff(path: Path, hints: Hints) -> Source:
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            series, page = file.series[0], file.pages.first
            stack = [each for each in file.series if not each.keyframe.is_reduced]
            if len({each.shape for each in stack}) > 1:
                raise ValueError("its pages differ in size")
            hints.admit([len(stack), *series.shape])
            pixels, axes = _pixels(path, series), series.axes
            if len(stack) > 1:
                pixels, axes = np.array([each.asarray() for each in stack]), "I" + axes
            options = {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
            if orientation := page.tags.get("Orientation"):
                options["extratags"] = [(274, "H", 1, int(orientation.value), False)]
            if file.is_imagej:
                kept = {
                    k: v
                    for k, v in file.imagej_metadata.items()
                    if k in ("spacing", "unit", "finterval")
                }
                options |= {"imagej": True, "metadata": kept | {"axes": axes.replace("I", "Z")}}
            kind, colours = page.photometric.name.lower(), page.colormap
    except (OSError, IndexError, KeyError, zlib.error, tifffile.TiffFileError) as error:
        raise ValueError(f"it is not a complete TIFF file ({error})") from None
    if kind == "palette" and not options.get("imagej"):
        pixels, axes, kind = (
            np.moveaxis(colours[:, pixels] >> 8, 0, -1).astype(np.uint8),
            axes + "S",
            "rgb",
        )
    if "S" in axes:
        pixels, axes = np.moveaxis(pixels, axes.index("S"), -1), axes.replace("S", "") + "S"
        options |= {"planarconfig": "contig"}
    alpha = None
    if axes.endswith("S") and kind != "separated" and pixels.shape[-1] in (2, 4):
        pixels, alpha = pixels[..., :-1], pixels[..., -1:]
    options["photometric"] = {"ycbcr": "rgb", "palette": "minisblack"}.get(kind, kind)
    channel = max(axes.find("S"), axes.find("C"))
    return Source(pixels, path.stem, None if channel < 0 else channel, Tiff(options, alpha))


def write_tiff(path: Path, estimate: Floats, source: Source) -> None:
    import tifffile

    original, dtype = source.original, np.asarray(source.values).dtype
    if not isinstance(original, Tiff):
        colour = estimate.shape[-1] == 3 and source.channel_axis in (estimate.ndim - 1, -1)
        alpha = original.alpha if isinstance(original, Picture) and colour else None
        original = Tiff(
            {"photometric": "rgb" if colour else "minisblack"},
            None if alpha is None else alpha[..., None],
        )
    pixels = (
        quantised(estimate, dtype)
        if dtype.kind in "iu"
        else estimate.astype(np.result_type(dtype, np.float32))
    )
    if original.alpha is not None:
        pixels = np.concatenate([pixels, original.alpha], axis=-1)
    tifffile.imwrite(path, pixels, **original.options)


def read_nifti(path: Path, hints: Hints) -> Source:
    nibabel = inputs.optional("nibabel", "nifti")
    try:
        image = nibabel.load(path, mmap=False)
        hints.admit(image.shape)
        return Source(np.asarray(image.dataobj), path.name.split(".")[0], original=image)
    except (OSError, EOFError, zlib.error, nibabel.filebasedimages.ImageFileError) as error:
        raise ValueError(f"it is not a complete NIfTI file ({error})") from None


def write_nifti(path: Path, estimate: Floats, source: Source) -> None:
    """An integer type stays; its slope and intercept are set so that nothing is clipped."""
    nibabel, original = inputs.optional("nibabel", "nifti"), source.original
    if isinstance(original, nibabel.Nifti1Image):
        type(original)(estimate, original.affine, original.header).to_filename(path)
    else:
        nibabel.Nifti1Image(estimate, np.eye(4)).to_filename(path)


def check_nifti(source: Source) -> None:
    inputs.optional("nibabel", "nifti")
