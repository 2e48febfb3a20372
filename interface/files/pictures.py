"""PNG and JPEG pictures. Values are the stored integers; alpha and metadata pass through."""

import warnings
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import png
from PIL import Image

from bayeslet.files.source import Hints, Source
from bayeslet.kernels.compiled import Floats

_KEPT_METADATA = ("dpi", "exif", "icc_profile")


class Picture(NamedTuple):
    dtype: Any
    alpha: Any = None
    metadata: dict[str, Any] | None = None


def _pixels(path: Path, image: Image.Image) -> Any:
    """Pixels as (row, column, channel), with palettes looked up."""
    if image.format == "PNG" and image.mode in ("RGB", "RGBA"):
        with path.open("rb") as file:
            width, height, rows, info = png.Reader(file=file).read()
            if info["bitdepth"] == 16:  # Pillow would drop the low byte
                return np.array(list(rows), np.uint16).reshape(height, width, -1)
    if image.mode.startswith("I;16"):
        return np.array(image, np.uint16)[..., None]
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    pixels = np.atleast_3d(np.array(image.convert(mode + "A" * image.has_transparency_data)))
    if image.mode == "P" and (pixels[..., 1:3] == pixels[..., :1]).all():
        return pixels[..., ::3]
    return pixels


def read_picture(path: Path, hints: Hints) -> Source:
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(path, formats=["PNG", "JPEG"])
        with image:
            hints.admit([image.height, image.width, *[3] * (image.mode[0] not in "1LI")])
            if getattr(image, "n_frames", 1) > 1 and image.format == "PNG":
                raise ValueError("it is an animation; save its frames as an array")
            pixels = _pixels(path, image)
            metadata = {key: image.info[key] for key in _KEPT_METADATA if image.info.get(key)}
    except (OSError, SyntaxError, zlib.error, png.Error, Image.DecompressionBombError) as error:
        raise ValueError(f"it is not a picture that can be read ({error})") from None
    alpha = None
    if pixels.shape[2] in (2, 4):
        pixels, alpha = pixels[..., :-1], pixels[..., -1]
    original = Picture(pixels.dtype, alpha, metadata)
    if pixels.shape[2] == 1:
        return Source(pixels[..., 0], path.stem, None, original)
    return Source(pixels, path.stem, 2, original)


def quantised(estimate: Floats, dtype: Any) -> Any:
    """Rounded to an integer type, with a warning if that clips any value."""
    limits, rounded = np.iinfo(dtype), np.rint(estimate)
    if clipped := np.count_nonzero((rounded < limits.min) | (rounded > limits.max)):
        warnings.warn(
            f"{clipped} values were clipped to {limits.min}..{limits.max} to fit the format; "
            "write an .npy file to keep them",
            stacklevel=2,
        )
    return np.clip(rounded, limits.min, limits.max).astype(dtype)


def check_picture(source: Source) -> None:
    """Refuse, before the work, data that a picture cannot hold without rescaling."""
    values = np.asarray(source.values)
    colour = values.ndim == 3 and values.shape[2] == 3 and source.channel_axis in (2, -1)
    if values.ndim != 2 and not colour:
        raise ValueError(f"data of shape {values.shape} do not make a picture")
    if values.dtype.kind == "f" and np.nanmax(values) - np.nanmin(values) < 16:
        raise ValueError("values are never rescaled, and whole numbers would lose these")


def _original(estimate: Floats, source: Source) -> Picture:
    if isinstance(source.original, Picture):
        return source.original
    deep = np.asarray(source.values).dtype == np.uint16 or np.quantile(estimate, 0.99) > 300
    return Picture(np.uint16 if deep else np.uint8)


def write_jpeg(path: Path, estimate: Floats, source: Source) -> None:
    if (original := _original(estimate, source)).alpha is not None:
        warnings.warn("JPEG has no transparency; write a PNG to keep it", stacklevel=2)
    image = Image.fromarray(quantised(estimate, np.uint8))
    image.save(path, "JPEG", quality=95, subsampling=0, **original.metadata or {})


def write_png(path: Path, estimate: Floats, source: Source) -> None:
    original = _original(estimate, source)
    pixels = np.atleast_3d(quantised(estimate, original.dtype))
    if original.alpha is not None:
        pixels = np.dstack([pixels, original.alpha])
    height, width, planes = pixels.shape
    if pixels.dtype == np.uint16 and planes > 1:
        writer = png.Writer(width, height, greyscale=planes < 3, alpha=planes != 3, bitdepth=16)
        with path.open("wb") as file:
            writer.write(file, pixels.reshape(height, -1))
    else:
        image = Image.fromarray(pixels[..., 0] if planes == 1 else pixels)
        image.save(path, "PNG", **original.metadata or {})
