"""A quick look at whether chains have mixed, so that a sampler can choose to work harder.

The verdict on a fit is `reports.diagnosis`'s, from ArviZ. These limits are a little stricter.
"""

from typing import Any

import numpy as np

from bayeslet.kernels.compiled import Floats

SIGNAL, HYPERPARAMETER = (1.009, 500), (1.04, 130)
"""The largest R-hat and the smallest effective sample size."""

_SUSPECTS, _BATCHES = 24, 8


def _r_hat_and_ess(draws: Floats) -> tuple[Floats, Floats]:
    """From the means of halves, and of shorter batches, indexed (chain, draw, element)."""
    batches = draws[:, : draws.shape[1] // _BATCHES * _BATCHES]
    means = batches.reshape(len(draws) * _BATCHES, -1, draws.shape[2]).mean(axis=1)
    halves = means.reshape(2 * len(draws), -1, draws.shape[2]).mean(axis=1)
    total = draws.var(axis=(0, 1)) + 1e-300
    within = np.maximum(total - halves.var(axis=0), 1e-300)
    r_hat = np.sqrt(1 - 2 / draws.shape[1] + halves.var(axis=0, ddof=1) / within)
    return r_hat, len(means) * total / (means.var(axis=0, ddof=1) + 1e-300)


def _scores(draws: Floats) -> Floats:
    from scipy.special import ndtri

    flat = draws.reshape(-1, draws.shape[2])
    return ndtri((flat.argsort(axis=0).argsort(axis=0) + 0.5) / len(flat)).reshape(draws.shape)


def has_mixed(draws: Any, limits: tuple[float, float]) -> bool:
    """`draws` lead with (chain, draw)."""
    draws = draws.reshape(*draws.shape[:2], -1)
    draws = draws[..., np.ptp(draws, axis=(0, 1)) > 0]
    folded = np.abs(draws - draws.mean(axis=(0, 1)))
    suspicion = np.maximum(_r_hat_and_ess(draws)[0], _r_hat_and_ess(folded)[0])
    draws = draws[..., np.argsort(suspicion)[-_SUSPECTS:]]
    r_hat, ess = _r_hat_and_ess(_scores(draws))
    of_spread = _r_hat_and_ess(_scores(np.abs(draws - np.median(draws, axis=(0, 1)))))[0]
    return bool((np.maximum(r_hat, of_spread) <= limits[0]).all() and (ess >= limits[1]).all())
