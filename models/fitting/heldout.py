"""Held-out errors for any model, by data fission (Leiner, Duan, Wasserman and Ramdas).

With z drawn like the noise, y + z/2 and y − 2z have independent noise around the same signal. A
model is fitted to the first and scored on the second. Each z is also used with its sign reversed,
which cancels most of the randomness that z adds.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import Observations

_NOISIER = np.sqrt(1 + 0.5**2)
_SMALL = 2**14  # values; larger data are precise enough with one z
_RIDGE = 6.0  # in units of σ², against sums of squared errors


def error_products(models: Sequence[Model], data: Observations, run: Run) -> Floats:
    """For each observed point, the mean over the folds of e_a e_b, indexed (point, a, b).

    e_a is the held-out error of model a, in units of σ. The noise's own share is subtracted, so
    the products estimate those of the errors about the true signal.
    """
    for model in models:
        if model.noise_model != "white":
            raise ValueError(
                f"held-out scores need white Gaussian noise, and {model.name} is set for "
                f"{model.noise_model} noise"
            )
    y, seen = data.standardised, data.seen
    run.require(
        8 * y.size * len(models) * (len(models) + 6),
        "scoring these models",
        "Score a part of the data",
    )
    root_weight = np.sqrt(np.where(seen, data.noise.weight, 1))
    z = (
        run.generators(1)[0].standard_normal((3 if y.size <= _SMALL else 1, *y.shape))
        * seen
        / root_weight
    )
    folds, tasks = np.concatenate([z, -z]), list(product(models, range(2 * len(z))))
    small = replace(
        run, cores=1, chains=1, draws=200, tune=20, pooled=True, progress=lambda share: None
    )

    def error(task: tuple[Model, int], seed: np.random.SeedSequence) -> Floats:
        model, z = task[0], folds[task[1]]
        noisier = replace(
            data, standardised=(y + z / 2) / _NOISIER, sigma=data.sigma * _NOISIER, sigma_known=True
        )
        found = model.infer(noisier, replace(small, seed=seed, only=model.point_estimate))
        run.progress(1 / len(tasks))
        return (
            root_weight
            * ((found.estimate[model.point_estimate] - data.centre) / data.sigma - (y - 2 * z))
        )[seen]

    with ThreadPoolExecutor(run.cores) as pool:
        errors = np.reshape(
            list(pool.map(error, tasks, run.seed.spawn(len(tasks)))), (len(models), len(folds), -1)
        )
    noise = 1 + 4 * np.mean((root_weight * z) ** 2, axis=0)[seen]
    return np.einsum("afi,bfi->iab", errors, errors) / len(folds) - noise[:, None, None]


def stacking_weights(products: Floats) -> Floats:
    """The weights, adding to 1, whose mixture has the least held-out error.

    A slight pull towards equal weights steadies them when members are much alike.
    """
    from scipy.optimize import nnls

    # On the simplex a constant changes nothing, and a large one makes the matrix positive definite.
    count, matrix = products.shape[1], products.sum(axis=0)
    matrix = matrix + 10 * len(products) + _RIDGE * np.eye(count)
    values, vectors = np.linalg.eigh(matrix)
    root = np.sqrt(np.maximum(values, 1e-12 * values[-1]))[:, None] * vectors.T
    # Least squares with a row for the sum has the constrained solution, up to a factor.
    weights = nnls(np.vstack([root, np.full(count, root.max())]), np.append(np.zeros(count), 1))[0]
    return weights / weights.sum()
