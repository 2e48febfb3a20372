"""TIFF pictures and stacks, as stored, and written back with their type and calibration."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from bayeslet.files.gap_codes import equal_to, with_gaps
from bayeslet.files.numbers import rough
from bayeslet.files.pictures.png_jpeg import Picture
from bayeslet.files.rounding import quantised
from bayeslet.files.source import Hints, Source, pick_sheet
from bayeslet.kernels.arrays import Floats

_NODATA = 42113
_KEPT_TAGS = (
    *(269, 271, 272, 274, 285, 286, 287, 306, 315, 33432),  # names, orientation, position, date
    *(301, 318, 319, 529, 532, 34675, 700, 33723),  # colour, XMP and IPTC
    *(33550, 33922, 34264, 34735, 34736, 34737, 42112, _NODATA, 50844),  # GeoTIFF and GDAL
)
_MAKERS = ("lsm", "stk", "fluoview", "nih", "micromanager", "fei", "sem", "scanimage", "svs")
# tifffile logs these, and goes on with zeros or with fewer pages.
_DAMAGE = re.compile(
    r"failed to read|is missing \d+|corrupted|invalid page offset|failed to reshape|truncated"
)
_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames")


class Tiff(NamedTuple):
    options: dict[str, Any]  # for tifffile.imwrite
    opaque: Any = None  # which samples are data, if some are alpha
    alpha: Any = None
    planar: int | None = None  # the axis of the samples in the file, if it is not the last
    nodata: float | None = None
    bits: int | None = None
    lost: tuple[str, ...] = ()  # what the output cannot keep


@contextmanager
def _refusing_damage() -> Iterator[None]:
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)
    if damage := next((text for text in messages if _DAMAGE.search(text)), None):
        raise ValueError(f"it is not a complete TIFF file ({damage.rpartition('> ')[2]})")


def _pictures(file: Any, wanted: str | None) -> tuple[list[Any], bool]:
    """The series to read, and whether that leaves out others. Thumbnails and masks are none."""
    series = [s for s in file.series if not (s.keyframe.is_reduced or s.keyframe.is_mask)]
    if not (series := series or list(file.series)):
        raise ValueError("it holds no picture")
    alike = len({(each.shape, each.dtype, each.keyframe.photometric) for each in series}) == 1
    if len(series) == 1 or (alike and wanted is None and not file.is_ome):
        pick_sheet(["1"], wanted, "picture")
        return series, False
    if wanted is None:
        shapes = ", ".join(f"{n} {each.shape}" for n, each in enumerate(series[:20], 1))
        raise ValueError(f"it holds several pictures: choose one of {shapes} with --sheet")
    numbers = [str(number) for number in range(1, len(series) + 1)]
    return [series[int(pick_sheet(numbers, wanted, "picture")) - 1]], True


def _ome_description(file: Any, series: Any) -> bytes:
    """The file's OME-XML, for this image alone, with its planes in order in a single file."""
    root = ElementTree.fromstring(file.ome_metadata)
    space = root.tag.partition("}")[0] + "}"
    ElementTree.register_namespace("", space.strip("{}"))
    images = root.findall(f"{space}Image")
    own = images[list(file.series).index(series)]
    for image in images:
        if image is not own:
            root.remove(image)
    root.attrib.pop("UUID", None)
    for pixels in own.findall(f"{space}Pixels"):
        for place in pixels.findall(f"{space}TiffData"):
            pixels.remove(place)
        pixels.attrib.pop("BigEndian", None)
        pixels.insert(
            len(pixels.findall(f"{space}Channel")), ElementTree.Element(f"{space}TiffData")
        )
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _kept_tags(file: Any, page: Any) -> list[tuple[Any, ...]]:
    """With their values as the file has them, in its own byte order."""
    kept = []
    for tag in (tag for code in _KEPT_TAGS if (tag := page.tags.get(code)) is not None):
        file.filehandle.seek(tag.valueoffset)
        value = file.filehandle.read(tag.valuebytecount)
        if tag.count and len(value) == tag.valuebytecount:
            kept.append((tag.code, tag.dtype, tag.count, value, tag.code != 274))
    return kept


def _calibration(file: Any, series: Any, axes: str) -> dict[str, Any]:
    page = series.keyframe
    options = {"byteorder": file.byteorder, "extratags": _kept_tags(file, page)}
    rates = [page.tags.valueof(code) for code in (282, 283)]
    if all(isinstance(rate, tuple) and len(rate) == 2 and min(rate) > 0 for rate in rates):
        options |= {"resolution": rates, "resolutionunit": page.resolutionunit}
    if series.kind == "ome":
        return options | {
            "description": _ome_description(file, series),
            "metadata": None,
            "ome": False,
        }
    if file.is_imagej and series.dtype.char in "BHhf":
        kept = {k: v for k, v in file.imagej_metadata.items() if k not in _IMAGEJ_LAYOUT}
        named = re.sub("[^TZCYXS]", "Z", axes)
        return options | {
            "imagej": True,
            "metadata": kept | {"axes": named},
            "colormap": page.colormap,
        }
    if series.kind == "shaped":
        own = {k: v for k, v in file.shaped_metadata[0].items() if k not in ("shape", "truncated")}
        return options | {"ome": False, "metadata": own | ({"axes": axes} if "axes" in own else {})}
    return options | {"ome": False, "description": page.description.encode() or None}


def _looked_up(indices: Any, palettes: list[Any]) -> Any:
    """Each page has its own palette, of 16 bits, though some writers put 8 in it."""
    pages = indices.reshape(len(palettes), -1).astype(np.intp)
    tables = [(p >> 8 if p.max() > 255 else p).astype(np.uint8).T for p in palettes]
    colours = [table[page] for table, page in zip(tables, pages, strict=True)]
    return np.reshape(colours, (*indices.shape, 3))


def _alpha_samples(extra: tuple[int, ...], count: int, kind: str) -> Any:
    """ExtraSamples tells alpha from further bands. Without it a fourth sample of RGB is alpha."""
    alpha = np.zeros(count, bool)
    if extra and len(extra) < count:
        alpha[-len(extra) :] = np.isin(extra, (1, 2))
    elif kind == "rgb" and count == 4:
        alpha[3] = True
    return alpha


def read_tiff(path: Path, hints: Hints) -> Source:
    import tifffile

    with _refusing_damage(), tifffile.TiffFile(path) as file:
        stack, partial = _pictures(file, hints.sheet)
        series, page = stack[0], stack[0].keyframe
        if series.dtype is None or not series.size or not any(page.databytecounts):
            raise ValueError("it holds no pixels, or none of a type that can be read")
        hints.admit([len(stack), *series.shape])
        axes = series.axes
        if len(stack) > 1:
            pixels = np.array([each.asarray(maxworkers=1) for each in stack])
            axes = "I" + axes
        else:
            pixels = series.asarray(maxworkers=1)
        options = _calibration(file, series, axes)
        lost = [f"its {maker.upper()} metadata" for maker in _MAKERS if maker in file.flags]
        lost += ["its other pictures"] * partial
        lost += ["its EXIF data"] * (34665 in page.tags)
        kind = getattr(page.photometric, "name", "minisblack").lower()
        extra, bits = tuple(page.extrasamples), page.bitspersample
        # A microscope's table of colours is only for display.
        indexed = kind == "palette" and not (file.is_imagej or file.is_ome)
        palettes = [p.aspage().colormap for each in stack for p in each.pages] if indexed else []
        nodata = rough(str(page.tags.valueof(_NODATA, "")))
        if kind == "ycbcr" and page.compression in (6, 7, 34892, 33007):
            kind = "rgb"  # the JPEG decoder has converted it

    planar = None
    if "S" in axes and not axes.endswith("S"):
        planar = axes.index("S")
        pixels, axes = np.moveaxis(pixels, planar, -1), axes.replace("S", "") + "S"
    if kind == "palette" and not indexed:
        kind = "minisblack"
    elif indexed:
        samples = pixels if "S" in axes else pixels[..., None]
        pixels = np.concatenate([_looked_up(samples[..., 0], palettes), samples[..., 1:]], axis=-1)
        axes, kind, bits = axes.replace("S", "") + "S", "rgb", 8
        options["metadata"] = None
    if kind not in ("minisblack", "miniswhite", "rgb", "separated", "cielab", "ycbcr"):
        lost.append(f"its photometric interpretation, {kind.upper()}")
        kind = "minisblack"
    options["photometric"] = kind
    opaque = alpha = None
    if "S" in axes:
        options["planarconfig"] = "contig" if planar is None else "separate"
        options["extrasamples"] = extra or None
        if (transparent := _alpha_samples(extra, pixels.shape[-1], kind)).any():
            opaque = ~transparent
            pixels, alpha = pixels[..., opaque], pixels[..., transparent]
    stored = pixels.dtype
    if nodata is not None:
        pixels = with_gaps(pixels, equal_to(pixels, nodata))
    depth = bits if isinstance(bits, int) and stored.kind in "iu" else None
    original = Tiff(options, opaque, alpha, planar, nodata, depth, tuple(lost))
    channel = max(axes.find("S"), axes.find("C"))
    return Source(pixels, path.stem, None if channel < 0 else channel, original, stored=stored)


def _from_elsewhere(estimate: Floats, source: Source) -> Tiff:
    colour = estimate.shape[-1] == 3 and source.channel_axis in (estimate.ndim - 1, -1)
    options = {"photometric": "rgb" if colour else "minisblack", "ome": False}
    if colour and isinstance(source.original, Picture) and source.original.alpha is not None:
        return Tiff(options, np.arange(4) < 3, source.original.alpha[..., None])
    return Tiff(options)


def _with_holes(pixels: Any, estimate: Floats, holes: Any, nodata: float) -> Any:
    """What was declared to have no data stays so, and no estimate is rounded to that value."""
    if pixels.dtype.kind in "iu":
        limits = np.iinfo(pixels.dtype)
        upwards = ((estimate > nodata) & (nodata < limits.max)) | (nodata == limits.min)
        moved = nodata + np.where(upwards, 1, -1)
        pixels = np.where(pixels == nodata, moved, pixels).astype(pixels.dtype)
    if holes.any():
        pixels[holes] = nodata
    return pixels


def write_tiff(path: Path, estimate: Floats, source: Source) -> None:
    import tifffile

    original = source.original
    if not isinstance(original, Tiff):
        original = _from_elsewhere(estimate, source)
    dtype, options = source.stored or source.values.dtype, dict(original.options)
    if dtype.kind in "iu":
        pixels = quantised(estimate, dtype, original.bits)
    else:
        pixels = estimate.astype(np.result_type(dtype, np.float32))
    if original.nodata is not None:
        pixels = _with_holes(pixels, estimate, np.isnan(source.values), original.nodata)
    if original.alpha is not None:
        whole = np.empty((*pixels.shape[:-1], original.opaque.size), pixels.dtype)
        whole[..., original.opaque], whole[..., ~original.opaque] = pixels, original.alpha
        pixels = whole
    if original.planar is not None:
        pixels = np.moveaxis(pixels, -1, original.planar)
    if original.bits and original.bits < 8 * dtype.itemsize and dtype.kind == "u":
        options["bitspersample"] = original.bits
    if original.lost:
        warnings.warn(f"the output lacks {' and '.join(original.lost)}", stacklevel=2)
    tifffile.imwrite(path, pixels, **options)
