"""The estimate and the draws of a weighted mixture of fits."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.model import Inference
from bayeslet.models.fitting.calibration import narrowing


def mixed_estimate(
    parts: Sequence[Inference], weights: Floats, probability: float
) -> dict[str, Floats]:
    """The mixture's moments and quantiles.

    For the quantiles, each member is taken as two half normals that have its own band.
    """
    from scipy.special import ndtr

    mean, sd, lower, upper = (
        np.array([p.estimate[k] for p in parts]) for k in ("mean", "sd", "lower", "upper")
    )
    centre, tail = np.tensordot(weights, mean, 1), (1 - probability) / 2
    estimate = {
        "mean": centre,
        "sd": np.sqrt(np.tensordot(weights, sd**2 + (mean - centre) ** 2, 1)),
    }
    middle = np.clip(mean, 0.9 * lower + 0.1 * upper, 0.1 * lower + 0.9 * upper)
    below, above = (
        np.maximum(abs(end - middle), 1e-300) / -NormalDist().inv_cdf(tail)
        for end in (lower, upper)
    )
    for name, ends, wanted in (("lower", lower, tail), ("upper", upper, 1 - tail)):
        low, high = ends.min(axis=0), ends.max(axis=0)
        for _ in range(20):
            x = (low + high) / 2
            short = (
                np.tensordot(weights, ndtr((x - middle) / np.where(x < middle, below, above)), 1)
                < wanted
            )
            low, high = np.where(short, x, low), np.where(short, high, x)
        estimate[name] = (low + high) / 2
    return estimate


def narrow(
    estimate: dict[str, Floats], draws: Floats, parts: Sequence[Inference], weights: Floats
) -> float:
    """Draw the band and the draws in towards the mean, in place; return the factor.

    One factor for all points keeps the band wider where they disagree.
    """
    within = sum(w * np.square(part.estimate["sd"]) for w, part in zip(weights, parts, strict=True))
    share = float(np.mean(within / np.maximum(estimate["sd"] ** 2, 1e-300)))
    scale = narrowing(share)
    estimate["sd"] *= scale
    for values in (estimate["lower"], estimate["upper"], draws):
        values *= scale
        values += (1 - scale) * estimate["mean"]
    return scale


def _by_chain(part: Inference, chains: int, rng: np.random.Generator) -> Floats:
    """A member's draws as `chains` chains, each passing through the shifts at every step."""
    draws = np.asarray(part.draws)
    by_shift = draws.reshape(-1, chains, *draws.shape[1:])
    count, steps = len(by_shift), draws.shape[1]
    shifts = rng.permuted(np.tile(np.arange(count), (steps, 1)), axis=1).ravel()
    return by_shift[shifts, :, np.repeat(np.arange(steps), count)].swapaxes(0, 1)


def mixed_draws(
    parts: Sequence[Inference], weights: Floats, chains: int, wanted: int, rng: np.random.Generator
) -> tuple[Floats, Integers]:
    """Draws, and the member behind each. A member's draws keep their order and appear once."""
    pools = [_by_chain(part, chains, rng) for part in parts]
    count = max(
        int(min(wanted, *(pool.shape[1] / w for pool, w in zip(pools, weights, strict=True)))), 1
    )
    source = np.empty((chains, count), int)
    draws = np.empty((chains, count, *pools[0].shape[2:]))
    for chain in range(chains):
        marks = (rng.random() + rng.permutation(count)) / count
        source[chain] = np.searchsorted(np.cumsum(weights)[:-1], marks)
        for member, pool in enumerate(pools):
            slots = np.flatnonzero(source[chain] == member)
            draws[chain, slots] = pool[chain, np.arange(slots.size) % pool.shape[1]]
    return draws, source
