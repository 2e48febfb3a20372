"""What WARP learns of the data's structure: partitions, their energy, and noise by level."""

import numpy as np
import pywt

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.noise import mad
from bayeslet.kernels.warp.partitions import coefficients_needed, partitions
from bayeslet.kernels.warp.upward import Prior
from bayeslet.models.core.model import Inference

_FRACTIONS = np.arange(50, 100) / 100
_FEWEST_FOR_MAD = 32


def _haar_details(y: Floats) -> Floats:
    _, *levels = pywt.wavedecn(y, "haar")
    return np.concatenate([band.ravel() for level in levels for band in level.values()])


def add_partitions(
    y: Floats, prior: Prior, draws: int, rng: np.random.Generator, inference: Inference
) -> None:
    """Partition 0 is the most probable one. Energy is that of the last, beside fixed bases."""
    found = partitions(y, prior, draws, rng)
    inference.states["rank"] = ("partition",), np.array([p.rank for p in found])
    inference.states["block"] = ("partition",), np.array([p.block for p in found])
    if y.size > 1:
        bases = {
            "adaptive": found[-1].coefficients,
            "Haar of the flattened data": _haar_details(y.ravel()),
            "standard Haar": _haar_details(y.squeeze()),
        }
        needed = [coefficients_needed(coefficients, _FRACTIONS) for coefficients in bases.values()]
        inference.constants["coefficients_needed"] = ("basis", "energy"), np.array(needed)
        inference.coords |= {"basis": list(bases), "energy": _FRACTIONS}


def noise_factors(y: Floats, levels: int) -> Floats:
    """Each level's MAD, from the root, on the tree that halves the axes in turn.

    A level with few coefficients is mostly signal, and takes the value of the next finer one.
    """
    factors, means, pixels = [1.0], y, 1
    while len(factors) <= levels:
        axis = int(np.argmax(np.divide(means.shape, y.shape) * (np.array(means.shape) > 1)))
        pairs = np.arange(means.shape[axis] // 2) * 2
        left, right = means.take(pairs, axis), means.take(pairs + 1, axis)
        enough = left.size >= _FEWEST_FOR_MAD
        factors.append(
            max(mad(left - right) * np.sqrt(pixels / 2), 1e-6) if enough else factors[-1]
        )
        means, pixels = (left + right) / 2, 2 * pixels
    return np.array(factors[:0:-1])
