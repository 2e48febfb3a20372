"""PNG and JPEG pictures. Values are the stored integers; alpha and metadata pass through."""

import io
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, JpegImagePlugin, PngImagePlugin

from bayeslet.files.rounding import quantised
from bayeslet.files.source import Hints, Source
from bayeslet.files.streams import starts_with
from bayeslet.kernels.arrays import Floats

_KEPT_METADATA = ("dpi", "exif", "icc_profile")
_KEPT_CHUNKS = {*b"iCCP sRGB gAMA cHRM cICP pHYs eXIf sCAL pCAL oFFs tEXt zTXt iTXt".split()}
_HEADER_END = 33  # of a PNG file's signature and first chunk, whose byte 24 is the bit depth


class Picture(NamedTuple):
    dtype: Any
    alpha: Any = None
    metadata: dict[str, Any] | None = None  # as Pillow takes it
    chunks: bytes | None = None  # the same and more, as a PNG file has it


def _chunks(png: bytes) -> Iterator[bytes]:
    """Those that describe the picture."""
    at = _HEADER_END
    while at + 12 <= len(png):
        size, name = struct.unpack_from(">I4s", png, at)
        if name == b"IEND":
            return
        if name in _KEPT_CHUNKS:
            yield png[at : at + size + 12]
        at += size + 12


def _pixels(png: bytes | None, image: Image.Image) -> Any:
    """Pixels as (row, column, channel), with palettes looked up."""
    if png is not None and png[24] == 16:  # Pillow would drop the low byte of colours
        import imagecodecs

        image.verify()
        return np.atleast_3d(imagecodecs.png_decode(png))
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    pixels = np.atleast_3d(np.array(image.convert(mode + "A" * image.has_transparency_data)))
    if image.mode == "P" and (pixels[..., 1:3] == pixels[..., :1]).all():
        return pixels[..., ::3]
    return pixels


def _opened(path: Path) -> Image.Image:
    """Not by `Image.open`, whose limit on the size would overrule the user's budget."""
    if starts_with(path, b"\x89PNG"):
        return PngImagePlugin.PngImageFile(path)
    return JpegImagePlugin.JpegImageFile(path)


def read_picture(path: Path, hints: Hints) -> Source:
    try:
        with _opened(path) as image:
            shape = [image.height, image.width, *[3] * (image.mode[0] not in "1LI")]
            hints.admit(shape, f"{path}, a picture of {image.width:,} × {image.height:,} pixels,")
            if getattr(image, "n_frames", 1) > 1 and image.format == "PNG":
                raise ValueError("it is an animation; save its frames as an array")
            png = path.read_bytes() if image.format == "PNG" else None
            pixels = _pixels(png, image)
            metadata = {key: image.info[key] for key in _KEPT_METADATA if image.info.get(key)}
            if image.mode == "CMYK":
                metadata.pop("icc_profile", None)
                warnings.warn(f"{path} is converted from CMYK, without its profile", stacklevel=2)
    except (OSError, SyntaxError) as error:
        raise ValueError(f"it is not a picture that can be read ({error})") from None
    alpha = None
    if pixels.shape[2] in (2, 4):
        pixels, alpha = pixels[..., :-1], pixels[..., -1]
    original = Picture(pixels.dtype, alpha, metadata, png and b"".join(_chunks(png)))
    if pixels.shape[2] == 1:
        return Source(pixels[..., 0], path.stem, None, original)
    return Source(pixels, path.stem, 2, original)


def _check_picture(source: Source) -> None:
    """Refuse data that a picture cannot hold without rescaling."""
    values = np.asarray(source.values)
    colour = values.ndim == 3 and values.shape[2] == 3 and source.channel_axis in (2, -1)
    if values.ndim != 2 and not colour:
        raise ValueError(f"data of shape {values.shape} do not make a picture; write an .npy file")
    if (source.stored or values.dtype).kind == "f" and np.nanmax(values) - np.nanmin(values) < 16:
        raise ValueError(
            "values are never rescaled, and whole numbers would lose these; write an .npy file"
        )


def _original(estimate: Floats, source: Source) -> Picture:
    if isinstance(source.original, Picture):
        return source.original
    _check_picture(source)
    deep = (source.stored or source.values.dtype) == np.uint16 or np.quantile(estimate, 0.99) > 300
    return Picture(np.uint16 if deep else np.uint8)


def write_jpeg(path: Path, estimate: Floats, source: Source) -> None:
    if (original := _original(estimate, source)).alpha is not None:
        warnings.warn("JPEG has no transparency; write a PNG to keep it", stacklevel=2)
    if np.nanmax(source.values) > 300 and original.dtype == np.uint16:
        raise ValueError("JPEG holds 8 bits, and values are never rescaled; write a PNG or a TIFF")
    image = Image.fromarray(quantised(estimate, np.uint8))
    image.save(path, "JPEG", quality=95, subsampling=0, **original.metadata or {})


def write_png(path: Path, estimate: Floats, source: Source) -> None:
    import imagecodecs

    original = _original(estimate, source)
    pixels = np.atleast_3d(quantised(estimate, original.dtype))
    if original.alpha is not None:
        pixels = np.dstack([pixels, original.alpha])
    chunks = original.chunks
    if chunks is None:
        Image.new("L", (1, 1)).save(buffer := io.BytesIO(), "PNG", **original.metadata or {})
        chunks = b"".join(_chunks(buffer.getvalue()))
    pixels = pixels[..., 0] if pixels.shape[2] == 1 else pixels
    png = bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    path.write_bytes(png[:_HEADER_END] + chunks + png[_HEADER_END:])
