"""A density near the hyperparameters' posterior, from which a chain proposes its moves.

It is a mixture of t distributions, fitted by EM to the points of several independent populations.
So it covers every mode that any of them found, and a chain can jump between those.
"""

from collections.abc import Sequence

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.structural.moves import Mixture

_PARTS, _ROUNDS = 3, 12  # of the mixture for each population, and of EM
_PULL = 15.0  # points' worth of the population's variances in each part's, so that none collapses
_DEFENSIVE, _WIDER = 0.2, 1.7  # the share of one wide part, without which a chain sticks in a tail
_RIDGE = 1e-8


def _parts(points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The shares, centres and covariances' roots of a normal mixture."""
    variances = points.var(axis=0) + _RIDGE
    seeds = rng.choice(points, _PARTS)
    logs = -0.5 * (np.square(points - seeds[:, None]) / variances).sum(axis=2)
    for _ in range(_ROUNDS):
        chances = np.exp(logs - logs.max(axis=0)) + 1e-9
        chances /= chances.sum(axis=0)
        counts = chances.sum(axis=1)
        centres = chances @ points / counts[:, None]
        apart = points - centres[:, None]
        scatter = (chances[..., None] * apart).swapaxes(1, 2) @ apart + _PULL * np.diag(variances)
        roots = np.linalg.cholesky(scatter / (counts + _PULL)[:, None, None])
        squares = np.square(apart @ np.linalg.inv(roots).swapaxes(1, 2)).sum(axis=2)
        log_sizes = np.log(roots.diagonal(0, 1, 2)).sum(axis=1, keepdims=True)
        logs = np.log(counts[:, None]) - log_sizes - 0.5 * squares
    return counts / counts.sum(), centres, roots


def guide_from(populations: Sequence[Floats], rng: np.random.Generator) -> Mixture:
    fitted = zip(*(_parts(points, rng) for points in populations), strict=True)
    shares, centres, roots = map(np.concatenate, fitted)
    points = np.vstack(populations)
    scatter = np.cov(points.T) + _RIDGE * np.eye(points.shape[1])
    return Mixture(
        np.append((1 - _DEFENSIVE) * shares / shares.sum(), _DEFENSIVE),
        np.vstack([centres, points.mean(axis=0)]),
        np.vstack([roots, _WIDER * np.linalg.cholesky(scatter)[None]]),
    )


def centre_of(guide: Mixture) -> Floats:
    """That of the largest part: a mean might fall between two modes."""
    return guide.centres[guide.shares[:-1].argmax()]
