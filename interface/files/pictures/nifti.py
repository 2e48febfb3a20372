"""NIfTI volumes, written back with their header, type and affine."""

from pathlib import Path
from typing import Any

import numpy as np

from bayeslet import inputs
from bayeslet.files.source import Hints, Source
from bayeslet.kernels.arrays import Floats


def read_nifti(path: Path, hints: Hints) -> Source:
    import xarray as xr

    nibabel = inputs.optional("nibabel", "nifti")
    image = nibabel.load(path, mmap=False)
    if not isinstance(image, nibabel.Nifti1Image):
        raise ValueError("it is a CIFTI file, whose values lie on no grid")
    hints.admit(image.shape)
    values: Any = np.asarray(image.dataobj)
    if values.ndim == 3 and values.shape[2] in (3, 4):  # named, so that they pass for no colours
        values = xr.DataArray(values, dims=("row", "column", "slice"))
    return Source(values, path.name.split(".")[0], original=image)


def write_nifti(path: Path, estimate: Floats, source: Source) -> None:
    """An integer type stays; its slope and intercept are set so that nothing is clipped."""
    nibabel, original = inputs.optional("nibabel", "nifti"), source.original
    if isinstance(original, nibabel.Nifti1Image):
        type(original)(estimate, original.affine, original.header).to_filename(path)
    else:
        nibabel.Nifti1Image(estimate, np.eye(4)).to_filename(path)
