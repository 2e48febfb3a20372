"""Held-out errors for any model, by data fission (Leiner, Duan, Wasserman and Ramdas).

With z drawn like the noise, y + z/2 and y − 2z have independent noise around the same signal. A
model is fitted to the first and scored on the second. Each z is also used with its sign reversed,
which cancels most of the randomness that z adds. Counts are thinned into parts instead, and each
part is held out in turn.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.adjusting.ends import margins, with_ends
from bayeslet.models.core.known_noise import KnownNoise
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.samples import with_samples
from bayeslet.models.noise.laws import law_of

_SMALL = 2**14  # values; larger data are precise enough with one z
_HUGE = 2**18  # values; larger data get one fit at a time, for the sake of memory
_PARTS = 5  # into which counts are thinned
_TUNE = 20  # draws


class Folds(NamedTuple):
    """Data to fit, and for each the held-out values at the scored points, in the data's units."""

    training: list[Observations]
    held_out: Floats
    cell: Any  # of each point
    weight: Any  # on each point's error
    noise: Floats  # the mean square of each point's held-out noise, after that weight


class Probes(NamedTuple):
    """Data with a little noise like their own added, and then with the same taken away.

    Arrays run over the observed points, in the data's units.
    """

    nudged: list[Observations]
    added: Floats  # at the size of the data's own noise
    values: Floats
    variance: Floats  # of the data's noise
    cell: Any
    weight: Any  # on each point's error


def _signed(z: Floats) -> Floats:
    return np.concatenate([z, -z])


def _normalised(weight: Floats, data: Observations) -> Floats:
    return weight / np.sqrt(np.mean(weight**2)) / data.typical_sd


def _white_probes(data: Observations, count: int, size: float, rng: np.random.Generator) -> Probes:
    y, seen, noisier = data.standardised, data.seen, np.hypot(1, size)
    root_weight = np.sqrt(np.where(seen, data.noise.weight, 1))
    z = rng.standard_normal((count, *y.shape)) * seen / root_weight
    wider = replace(data, sigma=data.sigma * noisier, sigma_known=True)
    nudged = [replace(wider, standardised=(y + size * part) / noisier) for part in _signed(z)]
    added, values = data.sigma * z[:, seen], data.in_data_units(y[seen])
    weight = root_weight[seen] / data.sigma
    return Probes(nudged, added, values, weight**-2, np.flatnonzero(seen), weight)


def probes_of(data: Observations, count: int, size: float, rng: np.random.Generator) -> Probes:
    """`count` pairs, of `size` times the noise, which must be Gaussian and known.

    A value counts in full unless it is noisier than is typical.
    """
    if not data.noise.kinds:
        return _white_probes(data, count, size, rng)
    noise = data.structured
    samples, seen = noise.samples, noise.observed
    zeros, sd = np.zeros((count, samples.y.size)), np.asarray(samples.scale)
    z = law_of(noise, {}, zeros).simulate(zeros, rng)
    wider = samples._replace(scale=sd * np.hypot(1, size))
    nudged = [with_samples(data, wider._replace(y=samples.y + size * part)) for part in _signed(z)]
    weight = _normalised(1 / np.maximum(sd[seen], np.median(sd[seen])), data)
    return Probes(nudged, z[:, seen], samples.y[seen], sd[seen] ** 2, samples.cell[seen], weight)


def _gaussian_folds(data: Observations, rng: np.random.Generator) -> Folds:
    probes = probes_of(data, 3 if data.standardised.size <= _SMALL else 1, 0.5, rng)
    variance = probes.variance + 4 * np.mean(probes.added**2, axis=0)
    held_out = probes.values - 2 * _signed(probes.added)
    return Folds(probes.nudged, held_out, probes.cell, probes.weight, variance * probes.weight**2)


def _thinned_folds(data: Observations, noise: KnownNoise, rng: np.random.Generator) -> Folds:
    """The parts of a negative binomial count are independent if their shares are Dirichlet."""
    samples, seen = data.structured.samples, data.structured.observed
    known = noise.data.structured.samples
    shares = np.full((seen.size, _PARTS), 1 / _PARTS)
    dispersion = float(np.mean(noise.fit.recorded.get("dispersion", 0.0)))
    if dispersion:
        shares = rng.dirichlet(np.full(_PARTS, 1 / dispersion / _PARTS), seen.size)
    parts = rng.multinomial(samples.y[seen].astype(np.int64), shares).T
    exposure, quasi = np.asarray(samples.scale)[seen], np.asarray(known.scale)
    training = []
    for part in parts:
        y = known.y.copy()
        y[seen] = (samples.y[seen] - part) * quasi[seen] / exposure
        training.append(with_samples(data, known._replace(y=y, scale=quasi * (1 - 1 / _PARTS))))
    held_out = parts * _PARTS / exposure
    # Within a count the parts scatter as its noise does, which gives their variance without bias.
    weight = _normalised(np.minimum(np.sqrt(exposure / np.median(exposure)), 1), data)
    return Folds(
        training, held_out, samples.cell[seen], weight, held_out.var(0, ddof=1) * weight**2
    )


def error_products(
    models: Sequence[Model], data: Observations, run: Run, noise: KnownNoise | None = None
) -> Floats:
    """For each observed point, the mean over the folds of e_a e_b, indexed (point, a, b).

    e_a is the held-out error of model a, in units of the typical sd. The noise's own share is
    subtracted, so the products estimate those of the errors about the true signal. If the data's
    noise is more than white, it must be given as `noise`.
    """
    for model in models:
        if model.noise_model != "white":
            raise ValueError(
                f"held-out scores need white Gaussian noise or one named by `noise`, and "
                f"{model.name} is set for {model.noise_model} noise"
            )
    size = 8 * data.standardised.size * len(models) * (len(models) + 6)
    run.require(size, "scoring these models", "Score a part of the data")
    (rng,) = run.generators(1)
    if noise is not None and data.counted:
        folds = _thinned_folds(data, noise, rng)
    else:
        folds = _gaussian_folds(data if noise is None else noise.data, rng)
    ends = [margins(training) for training in folds.training]
    tasks = list(product(models, range(len(folds.training))))
    side_by_side = data.standardised.size <= _HUGE
    quiet = replace(run.share(0), cores=1 if side_by_side else run.cores)

    def error(task: tuple[Model, int], seed: np.random.SeedSequence) -> Floats:
        model, fold = task
        brief = replace(quiet, seed=seed).brief(1, _TUNE, model.brief_draws, model.point_estimate)
        found = model.infer(folds.training[fold], brief).frozen()
        estimate = with_ends(found, model.sees_past_ends, ends[fold], run.probability)
        run.progress(1 / len(tasks))
        at_points = estimate[model.point_estimate].ravel()[folds.cell]
        return folds.weight * (at_points - folds.held_out[fold])

    with ThreadPoolExecutor(run.cores if side_by_side else 1) as pool:
        found = list(pool.map(error, tasks, run.seed.spawn(len(tasks))))
    errors = np.reshape(found, (len(models), len(folds.training), -1))
    products = np.einsum("afi,bfi->iab", errors, errors) / len(folds.training)
    return products - folds.noise[:, None, None]
