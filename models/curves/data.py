"""Curves and their design, standardised."""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.curves.design import Design

_FILLINGS = 12


class Standardised(NamedTuple):
    """Only the curves that have values. With an intercept, the other columns are centred."""

    filled: Floats  # (curve, position), with a first guess in the gaps
    missing: np.ndarray
    x: Floats  # rising
    matrix: Floats  # whose columns have mean square 1
    chances: Floats  # of each effect's being there
    restore: Floats  # takes the effects of `matrix` to those of the design, in the data's units
    offset: Floats  # and this is then added to each
    centre: float
    unit: float

    def effects(self, standardised: Floats) -> Floats:
        return self.restore @ standardised + self.offset[:, None]


def residuals(y: Floats, matrix: Floats) -> Floats:
    return y - matrix @ np.linalg.lstsq(matrix, y)[0]


def _filled(y: Floats, x: Floats, matrix: Floats) -> Floats:
    """Each curve's deviation from its fitted value is carried across its gaps."""
    fitted, filled = np.zeros(y.shape), y.copy()
    for _ in range(_FILLINGS * bool(np.isnan(y).any())):
        for row, own, fit in zip(filled, y, fitted, strict=True):
            seen = ~np.isnan(own)
            row[~seen] = (fit + np.interp(x, x[seen], (own - fit)[seen]))[~seen]
        fitted = filled - residuals(filled, matrix)
    return filled


def _chances(design: Design) -> Floats:
    """Each term is absent with probability 1/2, however many effects it has."""
    chances = 1 - 0.5 ** (1 / np.array([design.terms.count(term) for term in design.terms]))
    chances[: design.intercept] = 1
    return chances


def standardise(y: Floats, x: Floats, design: Design) -> Standardised:
    """`x` rises, and the curves that have values give the design full rank."""
    kept = ~np.isnan(y).all(axis=1)
    y, raw = y[kept], design.matrix[kept]
    change = np.eye(raw.shape[1])
    if design.intercept:
        change[0, 1:] = -raw[:, 1:].mean(axis=0)
    change /= np.sqrt(np.square(raw @ change).mean(axis=0))
    matrix, centre = raw @ change, float(np.nanmean(y)) * design.intercept
    filled = _filled(y - centre, x, matrix)
    unit = float(residuals(filled, matrix).std())
    if unit <= 1e-12 * np.nanmax(abs(y)):
        raise ValueError(
            "the formula explains the curves exactly, which leaves nothing to tell the noise from"
        )
    offset = centre * (np.arange(len(change)) == 0)
    return Standardised(
        filled / unit, np.isnan(y), x, matrix, _chances(design), unit * change, offset, centre, unit
    )
