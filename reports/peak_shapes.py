"""Shapes of peaks, each of unit area and with a width of about 1.

Each takes the distance from the peak's centre, and one number for its form.
"""

import numpy as np
from scipy.special import expit, log_ndtr

_HALF_WIDTH = np.sqrt(2 * np.log(2))  # of the normal density


def _normal(z: np.ndarray, form: np.ndarray | float = 0.0) -> np.ndarray:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def _tailing(z: np.ndarray, form: np.ndarray) -> np.ndarray:
    """The exponentially modified Gaussian of chromatography; `form` is the tail's log length."""
    tail = np.exp(form)
    z = z * np.sqrt(1 + tail**2 / 3) + tail / np.sqrt(1 + tail)  # roughly keeps its top and width
    return np.exp(1 / (2 * tail**2) - z / tail + log_ndtr(z - 1 / tail)) * np.sqrt(tail**-2 + 1 / 3)


def _fronting(z: np.ndarray, form: np.ndarray) -> np.ndarray:
    return _tailing(-z, form)


def _lopsided(z: np.ndarray, form: np.ndarray) -> np.ndarray:
    """Two halves of normal densities."""
    share = expit(form)
    return _normal(z / (2 * np.where(z > 0, share, 1 - share)))


def _lorentzian(z: np.ndarray, form: np.ndarray | float = 0.0) -> np.ndarray:
    return _HALF_WIDTH / np.pi / (z**2 + _HALF_WIDTH**2)


def _pseudo_voigt(z: np.ndarray, form: np.ndarray) -> np.ndarray:
    """A spectral line: partly Gaussian and partly Lorentzian."""
    return expit(form) * _lorentzian(z) + expit(-form) * _normal(z)


SHAPES = (_normal, _tailing, _fronting, _lopsided, _lorentzian, _pseudo_voigt)
