"""Samples at irregular positions, as a fine grid on which most cells may be empty."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslet.kernels.compiled import Floats, Integers
from bayeslet.models.core.model import Inference
from bayeslet.models.core.samples import Sites

_SPARSEST_LATTICE = 8  # cells for each distinct position
_FEWEST_REPEATS = 20  # degrees of freedom from which repeats alone give σ


def _cells(offsets: Floats) -> tuple[Integers, float]:
    """Each position's cell, and the cells' width.

    Positions on a lattice keep it, so that nothing is moved. A tolerance of a tenth of a step lets
    rounded clock readings and calendar months count as one.
    """
    distinct, which = np.unique(offsets, return_inverse=True)
    gaps = np.diff(distinct)
    steps = np.rint(gaps / np.median(gaps[gaps < 1.5 * gaps.min()]))
    width = distinct[-1] / steps.sum()
    lattice = np.append(0, steps.cumsum())
    if (
        lattice[-1] < _SPARSEST_LATTICE * distinct.size
        and np.abs(distinct / width - lattice).max() < 0.1
    ):
        return lattice.astype(int)[which], width
    width = distinct[-1] / (2 ** int(1.5 * distinct.size).bit_length() - 1)
    return np.rint(offsets / width).astype(int), width


@dataclass(frozen=True)
class Placement:
    cell: Integers  # of each sample
    centres: Any  # of the cells, as numbers or dates
    means: Floats  # of each cell's samples; NaN if it has none
    counts: Floats
    pure_sigma: float | None  # from the scatter of repeats
    sites: Sites

    def restore(self, inference: Inference, pooled: bool) -> None:
        """Bring a result from the grid to the samples.

        If the model saw only the `pooled` means of the cells, σ becomes that of a single sample.
        """
        inference.grid = self.centres, inference.estimate
        inference.estimate = {
            name: values[self.cell] for name, values in inference.estimate.items()
        }
        inference.states = {
            k: (dims, v[..., self.cell]) for k, (dims, v) in inference.states.items()
        }
        if inference.draws is not None:
            inference.draws = inference.draws[..., self.cell]
        if pooled and "sigma" in inference.constants:
            inference.constants["sigma"] = (
                (),
                inference.constants["sigma"][1] * np.sqrt(self.counts.max()),
            )
        if self.counts.max() > 1:
            inference.log_marginal_likelihood = None  # it would be that of the cells' means


def place(x: Any, y: Floats, gridless: bool = False) -> Placement:
    """`x` holds finite numbers or dates, in any order and with repeats.

    With `gridless`, each distinct position is a cell.
    """
    origin = x.min()
    if x.dtype.kind in "mM":
        unit = np.timedelta64(1, "ns" if np.datetime_data(x.dtype)[0] == "ns" else "us")
        offsets = (x - origin) / unit
    else:
        offsets = (x - origin).astype(float)
    if not offsets.any():
        raise ValueError("x holds only one position, which gives no curve")
    cell, width = _cells(offsets)
    centres = width * np.arange(cell.max() + 1)
    centres = origin + (
        np.rint(centres).astype(np.int64) * unit if x.dtype.kind in "mM" else centres
    )
    uneven = None
    if gridless:
        # Positions that differ by rounding alone are one.
        _, first, cell = np.unique(np.round(offsets / offsets.max(), 12), True, True)
        centres, uneven = x[first], offsets[first] / offsets.max()

    seen = ~np.isnan(y)
    counts = np.bincount(cell[seen], minlength=centres.size).astype(float)
    means = np.bincount(cell[seen], y[seen], centres.size) / np.where(counts, counts, np.nan)
    _, tie, ties = np.unique(offsets[seen], return_inverse=True, return_counts=True)
    squares, freedom = (
        np.square(y[seen] - (np.bincount(tie, y[seen]) / ties)[tie]).sum(),
        tie.size - ties.size,
    )
    sigma = (
        float(np.sqrt(squares / freedom))
        if freedom >= _FEWEST_REPEATS and squares > 1e-20 * np.nanvar(y) * freedom
        else None
    )
    sites = Sites(cell, offsets, centres.size, uneven)
    return Placement(cell, centres, means, counts, sigma, sites)
