"""Held-out predictive densities, which can rank models of different noise."""

from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Posterior
from bayeslet.models.noise.laws import law_of
from bayeslet.models.noise.request import Request
from bayeslet.models.noise.structured import Samples

FOLDS = 5
_STRETCH = 4  # values held out together, if the noise may be correlated


def stretches_of(y: Floats, position: Floats, correlated: bool) -> Any:
    """Each value's stretch, counted along the positions; −1 if it is missing."""
    order = np.argsort(position, kind="stable")
    order, found = order[~np.isnan(y[order])], np.full(y.size, -1)
    found[order] = np.arange(order.size) // (_STRETCH if correlated else 1)
    return found


def log_scores(
    posterior: Posterior,
    data: Observations,
    y: Floats,
    request: Request,
    position: Floats,
    stretch: Any,
) -> Floats:
    """The log predictive density of each stretch that is not negative, shared among its values.

    `posterior` is at the samples, and did not see those values of `y`.
    """
    from scipy.special import logsumexp

    f = np.asarray(posterior.draws).reshape(-1, y.size)
    if request.kinds:
        recorded = {} if posterior.noise is None else posterior.noise.recorded
        noise = data.structured
    else:
        recorded = {"sigma": np.ravel((posterior.constants | posterior.parameters)["sigma"][1])}
        plain = Samples((), y, np.arange(y.size), position)
        noise = Observations(y, 0.0, 1.0, False, samples=plain).structured
    rows = np.arange(len(f))
    law = law_of(noise, {name: v[rows % len(v)] for name, v in recorded.items()}, f)
    held = stretch >= 0
    terms = law.knowing(y).log_density(f, later=False)[:, held]
    _, which, sizes = np.unique(stretch[held], return_inverse=True, return_counts=True)
    totals = np.array([np.bincount(which, row) for row in terms])
    return ((logsumexp(totals, axis=0) - np.log(len(f))) / sizes)[which]


def mixture_weights(scores: Floats) -> Floats:
    """The mixture with the best score, by EM, for log scores indexed (point, model)."""
    densities = np.exp(scores - scores.max(axis=1, keepdims=True))
    weights = np.full(scores.shape[1], 1 / scores.shape[1])
    for _ in range(500):
        weights = weights * np.mean(densities / (densities @ weights)[:, None], axis=0)
    return weights
