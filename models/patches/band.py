"""The estimate's error at each pixel, and draws that have it.

Both stages' priors have seen the data, so neither posterior variance is the error. The error is
taken as a sum of what the stages know of it, and of what held-out data show beyond that: texture
too faint to be restored. `experiments.band_factors` fits the factors, on pictures and volumes
that no benchmark scores.
"""

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.patches.groups import Refined
from bayeslet.models.core.model import Posterior
from bayeslet.models.patches.stages import Picture, filtered, usual_precision
from bayeslet.models.patches.trial import EXTRA_VARIANCE, Stages, Trial

# For each case, the factors on the `terms`.
FACTORS = {
    "picture": (0.137, 1.106, 0.064, 0.606, 0.179, 0.001),
    "grain": (0.111, 1.127, 0.165, 0.696, 0.001, 0.01),
    "volume": (0.001, 1.093, 0.158, 1.291, 0.287, 0.001),
    "compressed": (0.559, 4.437, 1.784, 12.83, 0.368, 0.008),
}
_GAPS = 0.6  # of WARP's variance, for the precision that a pixel and its surroundings lack
_USUAL_SHARE = 0.4  # of the patches' variance, that shows in the held-out error
_STEP_WIDTH, _NEAR_WIDTH = 3, {2: 41, 3: 13}  # pixels, by the axes; each box is applied twice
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


def terms(
    picture: Picture, stages: Stages, weight: float, trial: Trial, first: Floats, second: Refined
) -> list[Floats]:
    """WARP's variance `first`, the patches', the square of the step between the stages, the
    held-out error beyond its usual share of the patches' variance, near and overall, and the
    noise's variance."""
    assert second.variance is not None
    estimate = stages.mixed(weight)
    response = trial.stages.mixed(weight) - estimate
    beyond = held_out_error(picture, estimate, response, trial.added)
    beyond -= _USUAL_SHARE * second.variance
    noise = np.broadcast_to(picture.level(estimate) / usual_precision(picture), estimate.shape)
    return [
        first,
        second.variance,
        np.maximum(_around((stages.second - stages.first) ** 2, _STEP_WIDTH), 0),
        noise * np.maximum(_around(beyond / noise, _NEAR_WIDTH[estimate.ndim]), 0),
        noise * max(float(np.sum(beyond) / np.sum(noise)), 0),
        noise,
    ]


def error_variance(picture: Picture, found: list[Floats]) -> Floats:
    """In the picture's units, from its `terms`. WARP's variance alone knows of gaps."""
    trust = np.broadcast_to(picture.precision / usual_precision(picture), picture.values.shape)
    lacking = np.maximum(1 - trust, 0) / 4 + np.maximum(1 - _around(trust, _STEP_WIDTH), 0)
    weighted = (factor * term for factor, term in zip(FACTORS[picture.case], found, strict=True))
    return sum(weighted, _GAPS * lacking * found[0])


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
