"""Both stages again, on data from which a part is held out, and the weight that follows.

By data fission or by thinning counts, y becomes y + e, with a tenth more variance. Its noise is
independent of that in y − 10 e, on which the two stages are scored.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.samples import observe_samples
from bayeslet.models.noise.request import Request
from bayeslet.models.patches.first_stage import first_stage
from bayeslet.models.patches.stages import Picture, second_stage

EXTRA_VARIANCE = 0.1
MOST_WEIGHT = 1.25
"""The patches keep some of their pilot's errors, so a step beyond them often gains."""

_SEED = 0x9A7C_4E55_1B0D_62F3  # fixed, so that the estimate depends on the data alone
# By the number of axes: the side of the sample's blocks, their margin that is not scored, and how
# many an axis has. It has more where the stages differ too little.
_SAMPLES = {2: (64, 4, (4, 6)), 3: (16, 1, (2, 4))}
_FEWEST = 64  # values that are scored
_ENOUGH = 300.0  # the stages' squared distance, in noise variances, that steadies the weight
_FALLBACK, _PULL = 0.3, 15.0  # where the stages hardly differ, WARP is mostly the better


class Stages(NamedTuple):
    """Estimates in a `Picture`'s units."""

    first: Floats
    second: Floats

    def mixed(self, weight: float) -> Floats:
        return self.first + weight * (self.second - self.first)


class Trial(NamedTuple):
    added: Floats  # e
    stages: Stages


def _blocks_along(length: int, side: int, seam: int, count: int) -> tuple[Integers, Floats]:
    """Places in blocks spread along an axis, and 1 for those that are away from a seam."""
    if length <= side * (count + 1):
        return np.arange(length), np.ones(length)
    starts = ((np.arange(count) + 0.5) * length / count - side / 2).astype(int)
    inner = np.pad(np.ones(side - 2 * seam), seam)
    return np.add.outer(starts, np.arange(side)).ravel(), np.tile(inner, count)


def _noisier(picture: Picture) -> tuple[Floats, Observations]:
    """e, and y + e as a model takes it, in the picture's units."""
    rng, shape = np.random.default_rng(_SEED), picture.values.shape
    precision = np.broadcast_to(picture.precision, shape)
    seen, widening = precision > 0, 1 + EXTRA_VARIANCE
    if picture.counted:
        counts = np.rint(picture.values * precision).astype(np.int64)
        kept = np.where(seen, rng.binomial(counts, 1 / widening), np.nan)
        exposure = np.where(seen, precision / widening, np.nan)
        data = observe_samples(kept, Request(("poisson",), None, exposure), "reflect")
        return np.where(seen, kept / exposure - picture.values, 0), data
    z = rng.standard_normal(shape)
    # With this sign, −y gets exactly the opposite of y's estimate.
    z *= np.copysign(1, np.sum(z * seen * picture.values))
    if picture.grain is not None:
        z = picture.grain.filtered(z, 0.5) * np.sqrt(picture.grain_level)
    added = z * np.sqrt(EXTRA_VARIANCE * seen / np.where(seen, precision, 1))
    sd, weight = np.sqrt(widening), precision.copy() if np.ndim(picture.precision) else None
    return added, Observations((picture.values + added) / sd, 0.0, sd, False, True, weight)


def try_out(picture: Picture, first: Model, run: Run) -> Trial:
    added, data = _noisier(picture)
    pilot = first_stage(first, data, picture.grain, replace(run, only="mean")).estimate["mean"]
    precision = picture.precision / (1 + EXTRA_VARIANCE)
    noisier = picture._replace(values=picture.values + added, precision=precision)
    return Trial(added, Stages(pilot, second_stage(noisier, pilot, run.cores).mean))


def best_weight(picture: Picture, stages: Stages, first: Model, run: Run) -> float:
    """The second stage's share in the mixture of least held-out error.

    A large picture is judged on a smaller one, pieced together from its blocks. A value counts in
    full unless it is noisier than is typical.
    """
    side, seam, counts = _SAMPLES[picture.values.ndim]
    for count in counts:
        along = [_blocks_along(length, side, seam, count) for length in picture.values.shape]
        index, scored = zip(*along, strict=True)
        places = np.ix_(*index)
        precision = np.broadcast_to(picture.precision, picture.values.shape)[places]
        importance = precision / picture.level(stages.first[places]) * math.prod(np.ix_(*scored))
        if np.count_nonzero(importance) < _FEWEST:
            return _FALLBACK
        importance = np.minimum(importance, np.median(importance[importance > 0]))
        own_step = stages.second[places] - stages.first[places]
        if np.sum(importance * own_step**2) > _ENOUGH:
            break
    sample = picture._replace(values=picture.values[places])
    if np.ndim(picture.precision):
        sample = sample._replace(precision=precision)
    added, tried = try_out(sample, first, run)
    step = tried.second - tried.first
    # The step on the data themselves knows nothing of e. Taking it off removes only noise.
    gain = step * (sample.values - tried.first) - (step - own_step) * added / EXTRA_VARIANCE
    numerator = np.sum(importance * gain) + _PULL * _FALLBACK
    return float(np.clip(numerator / (np.sum(importance * step**2) + _PULL), 0, MOST_WEIGHT))
