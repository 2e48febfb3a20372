"""Samples at irregular positions, as a fine grid on which most cells may be empty."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.core.posterior import Estimate, Posterior
from bayeslet.models.core.samples import Sites
from bayeslet.models.core.timeline import distinct_offsets, lattice_of

_FURTHEST_MOVE = 4  # cells
_WIDEST_GAP = 8  # local spacings
_NEARBY = 15  # positions that give the local spacing
_FEWEST_REPEATS = 20  # degrees of freedom from which repeats alone give σ


def _apart(wanted: Floats) -> Integers:
    """Whole numbers that all differ, as near as can be to rising `wanted` ones."""
    from scipy.optimize import isotonic_regression

    rank = np.arange(wanted.size)
    return np.rint(isotonic_regression(wanted - rank).x).astype(int) + rank


def _by_local_spacing(distinct: Floats) -> Floats:
    """Positions on an axis that is stretched where they crowd, and on which wide gaps are short."""
    from scipy.ndimage import gaussian_filter1d, median_filter

    gaps = np.diff(distinct)
    usual = gaussian_filter1d(np.log(median_filter(gaps, _NEARBY, mode="nearest")), _NEARBY)
    steps = np.minimum(gaps / np.exp(usual), _WIDEST_GAP)
    if np.mean(np.abs(steps - 1) < 0.3) > 0.75:
        return np.append(0, np.maximum(np.rint(steps), 1).cumsum())
    return np.append(0, (2 * steps / steps.mean()).cumsum())


def _cells(distinct: Floats) -> tuple[Integers, Floats]:
    """A cell of its own for each distinct position, and the centres of all cells.

    The cells are equally wide, unless that would move a position far.
    """
    if (cell := lattice_of(distinct)) is not None:
        return cell, np.linspace(0, distinct[-1], cell[-1] + 1)
    width = distinct[-1] / (2 ** int(1.5 * distinct.size).bit_length() - 1)
    cell = _apart(distinct / width)
    if np.abs(cell - distinct / width).max() <= _FURTHEST_MOVE:
        return cell - cell[0], width * np.arange(cell[0], cell[-1] + 1)
    cell = _apart(_by_local_spacing(distinct))
    return cell - cell[0], np.interp(np.arange(cell[0], cell[-1] + 1), cell, distinct)


@dataclass(frozen=True)
class Placement:
    cell: Integers  # of each sample
    centres: Any  # of the cells, as numbers or dates
    means: Floats  # of each cell's samples; NaN if it has none
    counts: Floats
    pure_sigma: float | None  # from the scatter of repeats
    sites: Sites

    def at_cells(self, values: Floats) -> Floats:
        """Of something that rises with the samples' positions; in empty cells, evenly."""
        cells, first = np.unique(self.cell, return_index=True)
        return np.interp(np.arange(self.centres.size), cells, values[first])

    def _picked(self, estimate: Estimate) -> Estimate:
        return {name: values[self.cell] for name, values in estimate.items()}

    def _moved(self, posterior: Posterior) -> Posterior:
        found = posterior.diagnostics.convergence
        if found is not None and found.signal is not None:
            found = found._replace(signal=found.signal[:, self.cell])
        return replace(
            posterior,
            estimate=self._picked(posterior.estimate),
            draws=None if posterior.draws is None else posterior.draws[..., self.cell],
            states={k: (dims, v[..., self.cell]) for k, (dims, v) in posterior.states.items()},
            members={
                label: member._replace(posterior=self._moved(member.posterior))
                for label, member in posterior.members.items()
            },
            diagnostics=posterior.diagnostics._replace(convergence=found),
            season=posterior.season and posterior.season.mapped(lambda v: v[..., self.cell]),
        )

    def at_samples(self, posterior: Posterior, data: Observations) -> Posterior:
        """Bring a posterior from the grid to the samples.

        If the model saw only the cells' means, σ becomes that of a single sample.
        """
        constants, evidence = dict(posterior.constants), posterior.log_marginal_likelihood
        if data.samples is None and "sigma" in constants:
            constants["sigma"] = (), constants["sigma"][1] * np.sqrt(self.counts.max())
        if self.counts.max() > 1:
            evidence = None  # it would be that of the cells' means
        return replace(
            self._moved(posterior), constants=constants, log_marginal_likelihood=evidence
        )

    def outcome_at_samples(self, outcome: Outcome, data: Observations) -> Outcome:
        return replace(
            outcome,
            posterior=self.at_samples(outcome.posterior, data),
            adjusted=self._picked(outcome.adjusted),
            continued=None if outcome.continued is None else outcome.continued[..., self.cell],
            grid=(self.centres, outcome.estimate),
            flat=None if outcome.flat is None else outcome.flat[self.cell],
        )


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
    distinct, cell = distinct_offsets(offsets, x)
    if distinct.size < 2:
        raise ValueError("x holds only one position, which gives no curve")
    if gridless:
        centres, uneven = x[np.unique(cell, return_index=True)[1]], distinct / distinct[-1]
    else:
        cells, centres = _cells(distinct)
        cell, uneven = cells[cell], None
        dated = x.dtype.kind in "mM"
        centres = origin + (np.rint(centres).astype(np.int64) * unit if dated else centres)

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
