"""WARP with any orthogonal wavelet: one island of particles for each shift, equally weighted."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.mixture import Reach
from bayeslet.kernels.shrinkage import ebayes
from bayeslet.kernels.transforms.basis import Basis
from bayeslet.kernels.transforms.extension import extend
from bayeslet.kernels.transforms.wavelets import get_wavelet
from bayeslet.kernels.warp.evidence import Evidence, log_noise_likelihood
from bayeslet.kernels.warp.smc import run_island
from bayeslet.kernels.warp.upward import Prior
from bayeslet.models.core.engine import in_data_units, search_problems
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Diagnostics, Posterior, normal_band
from bayeslet.models.core.run import Run
from bayeslet.models.warp.engine import labelled
from bayeslet.models.warp.hyperparameters import Hyperparameters, maximise

_MARGIN = 8
_STATISTICS = ("log_evidence", "weight_ess", "least_weight_ess", "resamplings")


class _Outcome(NamedTuple):
    moments: Floats  # E[f − y] and E[(f − y)²]
    errors: Floats  # draws of f − y
    statistics: tuple[float, ...]


def padded_shape(data: Observations, reach: Reach) -> tuple[int, ...]:
    """Powers of two, with room for a bridge if circular shifts must not join the ends."""
    margin = 0 if data.periodic or reach == 0 else _MARGIN
    return tuple(
        1 if n == 1 else 1 << (n + margin - 1).bit_length() for n in data.standardised.shape
    )


def _given_tree(
    x: Floats, basis: Basis, prior: Prior, variance: bool, draws: int, rng: np.random.Generator
) -> Floats:
    """For permuted data: the mean of f − y, its variance, and then draws of it, as rows."""
    w, tau = basis.analyse(x)[0], prior.slab_variance[::-1].copy()
    levels = zip(np.split(w, basis.edges[1:-1]), tau, prior.slab_probability[::-1], strict=True)
    inclusion, mean, spread = np.hstack(
        [ebayes.posterior(d, prior.slab, *hyper) for d, *hyper in levels]
    )
    drawn = [ebayes.draw(w, basis.edges, prior.slab, tau, inclusion, rng) for _ in range(draws)]
    rows = basis.synthesise(
        np.array([mean, *drawn]) - w, np.append(0, rng.standard_normal(draws))[:, None]
    )
    return np.insert(
        rows, 1, basis.signal_variances(spread) + 1 / x.size if variance else 0, axis=0
    )


def _island(
    y: Floats,
    basis: Basis,
    prior: Prior,
    particles: int,
    draws: int,
    run: Run,
    rng: np.random.Generator,
) -> _Outcome:
    evidence = Evidence(y)
    haar, layout = evidence.log_ratio(prior), evidence.layout
    island = run_island(
        evidence.graph, evidence.tables, layout.arrange_prior(prior), basis.wavelet, particles, rng
    )
    pixels, moments, errors = layout.arrange(y).ravel(), np.zeros((2, y.size)), []
    counts = rng.multinomial(draws, island.weights)
    for order, weight, count in zip(island.orders, island.weights, counts, strict=True):
        rows = np.empty((2 + count, y.size))
        rows[:, order] = _given_tree(pixels[order], basis, prior, not run.estimate_only, count, rng)
        moments += weight * np.array([rows[0], rows[0] ** 2 + rows[1]])
        errors.append(rows[2:])
    log_evidence = haar + island.log_ratio + log_noise_likelihood(y, 1)
    statistics = (
        log_evidence,
        1 / np.square(island.weights).sum(),
        island.least_ess,
        island.resamplings,
    )
    return _Outcome(layout.restore(moments), layout.restore(np.concatenate(errors)), statistics)


def infer(
    data: Observations, given: Hyperparameters, wavelet: str, particles: int, reach: Reach, run: Run
) -> Posterior:
    """The hyperparameters are those of greatest marginal likelihood under Haar."""
    shape = data.standardised.shape
    crop: Any = (..., *map(slice, shape))
    run.require(
        math.prod(padded_shape(data, reach)) * run.cores * (64 * particles + 400),
        "sequential Monte Carlo",
        "Use fewer particles or cores",
    )
    y = extend(data.standardised, padded_shape(data, reach))
    found, _, settled = maximise(Evidence(y).with_counts, given)
    basis, axes = Basis((y.size,), get_wavelet(wavelet), given.levels), range(-y.ndim, 0)
    offsets = [
        range(n) if reach == "all" or n == 1 else sorted(range(-reach, reach + 1), key=abs)
        for n in y.shape
    ]
    shifts: Integers = np.array(list(itertools.product(*offsets)))
    kept, (rng, *streams) = (
        run.stored_draws(data.standardised.size).size,
        run.generators(1 + len(shifts)),
    )
    source = rng.integers(len(shifts), size=run.chains * kept)

    def work(index: int) -> _Outcome:
        shifted, draws = np.roll(y, -shifts[index], axes), np.count_nonzero(source == index)
        return _island(shifted, basis, found.prior(), particles, int(draws), run, streams[index])

    moments, errors, statistics = np.zeros((2, *shape)), np.empty((source.size, *shape)), []
    with ThreadPoolExecutor(run.cores) as pool:
        for index, outcome in enumerate(pool.map(work, range(len(shifts)))):
            moments += np.roll(outcome.moments, shifts[index], axes)[crop] / len(shifts)
            errors[source == index] = np.roll(rng.permutation(outcome.errors), shifts[index], axes)[
                crop
            ]
            statistics.append(outcome.statistics)
            run.progress(1 / len(shifts))
    sd = data.sigma * np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0))
    by_island = dict(zip(_STATISTICS, np.transpose(statistics), strict=True))
    return Posterior(
        "smc",
        normal_band(data.in_data_units(data.standardised + moments[0]), sd, run.probability),
        data.in_data_units(data.standardised + errors).reshape(run.chains, kept, *shape),
        constants=labelled(found.values | {"sigma": data.sigma})
        | {k: (("island",), v) for k, v in by_island.items()},
        log_marginal_likelihood=in_data_units(data, statistics[0][0]) if y.shape == shape else None,
        diagnostics=Diagnostics(problems=search_problems(settled)),
    )
