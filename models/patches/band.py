"""The estimate's error at each pixel, and draws that have it.

Both stages' priors have seen the data, so neither posterior variance is the error. The error is
taken as a sum of what the stages know of it, and of what held-out data show beyond that: texture
too faint to be restored. The factors were fitted on the pictures of `experiments.pictures`.
"""

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.patches.groups import Refined
from bayeslet.models.core.model import Posterior
from bayeslet.models.patches.stages import Picture, filtered, usual_precision
from bayeslet.models.patches.trial import EXTRA_VARIANCE, Stages, Trial

# Factors on WARP's variance, the patches', and the square of the step between the stages.
_FIRST, _SECOND, _STEP = 0.1, 1.25, 0.13
_GAPS = 0.6  # more of WARP's, for the precision that a pixel and its surroundings lack
# Factors on the held-out error beyond its usual share of the patches' variance: near, and overall.
_NEAR, _OVERALL, _USUAL_SHARE = 1.1, 0.25, 0.4
_STEP_WIDTH, _NEAR_WIDTH = 3, 41  # pixels; each box is applied twice
_BLUR = np.array([1, 4, 1]) / 6  # errors are smoother than noise, so they show better under it
_FRESH_SD = 1.2  # pixels, of the filter that correlates what the draws add to WARP's


def _around(values: Floats, width: int) -> Floats:
    from scipy.ndimage import uniform_filter

    return uniform_filter(uniform_filter(values, width), width)


def held_out_error(picture: Picture, estimate: Floats, response: Floats, added: Floats) -> Floats:
    """Noisy estimates of the blurred error's square, by Stein's identity.

    `response` is how the estimate moved when the noise `added` joined the data. It tells how much
    of their own noise the data gave to the estimate, which the residual therefore lacks.
    """
    usual = usual_precision(picture)
    trust = picture.precision / usual
    # A count is itself an unbiased estimate of its variance.
    level = picture.values if picture.counted else picture.grain_level * np.ones(estimate.shape)
    noise = filtered(trust / usual * level, _BLUR**2, "constant")
    if picture.grain is not None:
        taps = np.outer(_BLUR, _BLUR).ravel()
        noise *= taps @ picture.grain.covariance(side=_BLUR.size) @ taps / (taps @ taps)
    residual, response, added = (
        filtered(trust * part, _BLUR, "constant")
        for part in (picture.values - estimate, response, added)
    )
    return residual**2 - noise + 2 * response * added / EXTRA_VARIANCE


def error_variance(
    picture: Picture, stages: Stages, weight: float, trial: Trial, first: Floats, second: Refined
) -> Floats:
    """In the picture's units. `first` is WARP's variance, which alone knows of gaps."""
    assert second.variance is not None
    estimate = stages.mixed(weight)
    response = trial.stages.mixed(weight) - estimate
    beyond = held_out_error(picture, estimate, response, trial.added)
    beyond -= _USUAL_SHARE * second.variance
    usual = usual_precision(picture)
    trust = np.broadcast_to(picture.precision / usual, estimate.shape)
    lacking = np.maximum(1 - trust, 0) / 4 + np.maximum(1 - _around(trust, _STEP_WIDTH), 0)
    noise = np.broadcast_to(picture.level(estimate) / usual, estimate.shape)
    overall = max(float(np.sum(beyond) / np.sum(noise)), 0)
    return (
        (_FIRST + _GAPS * lacking) * first
        + _SECOND * second.variance
        + _STEP * np.maximum(_around((stages.second - stages.first) ** 2, _STEP_WIDTH), 0)
        + _NEAR * noise * np.maximum(_around(beyond / noise, _NEAR_WIDTH), 0)
        + _OVERALL * noise * overall
    )


def redraw(
    first: Posterior, mean: Floats, sd: Floats, positive: bool, rng: np.random.Generator
) -> Floats:
    """Turn WARP's draws, in place, into ones with this mean and sd.

    Their deviations are shrunk where they are too wide. Where they are too narrow, a smooth normal
    field makes up the rest. A `positive` f is treated by ratios, with a log-normal field.
    """
    from scipy.ndimage import gaussian_filter

    assert first.draws is not None
    centre, have = first.estimate["mean"], first.estimate["sd"]
    want = sd
    if positive:
        have, want = have / centre, sd / mean
    kept = np.minimum(have, want)
    scale = np.divide(kept, have, where=have > 0, out=np.zeros(sd.shape))
    fresh = np.sqrt(np.log((1 + want**2) / (1 + kept**2)) if positive else want**2 - kept**2)
    impulse = np.zeros(sd.squeeze().shape)
    impulse.flat[0] = 1
    size = np.linalg.norm(gaussian_filter(impulse, _FRESH_SD, mode="wrap"))
    for index in np.ndindex(first.draws.shape[:2]):
        smooth = gaussian_filter(rng.standard_normal(impulse.shape), _FRESH_SD, mode="wrap")
        field, draw = fresh * smooth.reshape(sd.shape) / size, first.draws[index]
        if positive:
            draw[...] = mean * (1 + scale * (draw / centre - 1)) * np.exp(field - fresh**2 / 2)
        else:
            draw[...] = mean + scale * (draw - centre) + field
    return first.draws
