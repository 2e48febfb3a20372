"""MRC micrographs, stacks and maps, written back with their header."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs
from bayeslet.files.source import Hints, Source
from bayeslet.kernels.arrays import Floats

_GEOMETRY = "nxstart nystart nzstart mx my mz cella cellb mapc mapr maps ispg origin nlabl label"


class Mrc(NamedTuple):
    header: Any
    extended: Any


def read_mrc(path: Path, hints: Hints) -> Source:
    """The pictures of an .mrcs stack are particles, and each is denoised by itself."""
    import xarray as xr

    mrcfile = inputs.optional("mrcfile", "mrc")
    with mrcfile.open(path, header_only=True) as file:
        hints.admit([file.header.nz, file.header.ny, file.header.nx])
    with mrcfile.open(path) as file:
        values: Any = file.data.astype(file.data.dtype.newbyteorder("="))
        original = Mrc(file.header.copy(), file.extended_header.copy())
    if values.ndim == 3:  # named, so that they pass for no colours
        values = xr.DataArray(values, dims=("section", "row", "column"))
    apart = path.suffix.lower() == ".mrcs" and values.ndim == 3
    return Source(values, path.stem, 0 if apart else None, original)


def write_mrc(path: Path, estimate: Floats, source: Source) -> None:
    """As single floats."""
    if estimate.ndim < 2:
        raise ValueError("it holds pictures and volumes, and not a signal; write an .npy file")
    with inputs.optional("mrcfile", "mrc").new(
        path, estimate.astype(np.float32), overwrite=True
    ) as file:
        if isinstance(original := source.original, Mrc):
            file.set_extended_header(original.extended)
            for field in [*_GEOMETRY.split(), "exttyp"]:
                file.header[field] = original.header[field]
