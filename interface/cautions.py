"""What `fit` and `denoise` must say, though no chain and no check of the noise may show it."""

from collections.abc import Iterator

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring import mismatch
from bayeslet.models.default.noise.grain import as_grain
from bayeslet.models.default.noise.pictures import looks_rician
from bayeslet.problem import Problem


def _of_values(y: Floats) -> Iterator[str]:
    """For a signal's observed values, in order."""
    if mismatch.is_running_total(y):
        yield (
            "The values hardly ever fall, and rise unevenly, as a running total does. Then "
            "little is smoothed, and the band is too narrow: take differences, and fit those."
        )
    if turn := mismatch.wrapping_turn(y):
        whole = "360" if turn == 360 else "2 * np.pi"
        yield (
            "The values look like angles that wrap round, and each crossing passes for a jump: "
            f"unwrap them first, with np.unwrap(y, period={whole})."
        )


def _of_estimate(y: Floats, estimate: Floats) -> Iterator[str]:
    if share := mismatch.lost_share(y, estimate):
        yield (
            f"The estimate is off the data's total by {share:.0%}, because it takes a one-sided "
            "tail for noise: it is not the mean of the data."
        )
    elif mismatch.misses_a_stretch(y, estimate):
        yield "For a long stretch the estimate lies far to one side of all the data."


def _of_picture(problem: Problem) -> Iterator[str]:
    """Noise that is not what was assumed."""
    kinds, axis = set(problem.request.kinds), problem.axis
    channels = problem.y[None] if axis is None else np.moveaxis(problem.y, axis, 0)
    if kinds & {"rician", "autocorrelated"} or channels[0].squeeze().ndim < 2:
        return
    if "poisson" not in kinds and looks_rician(channels[0]):
        yield (
            "The background looks like that of a magnitude image, as from MRI, where the noise "
            "raises all dark values. If it is one, use noise='rician'."
        )
    elif grain := as_grain(channels, most=np.inf):
        yield (
            f"The picture's noise looks correlated, because {grain.because}. Then the estimate "
            "keeps noise and the band is wrong: use noise='autocorrelated', with the default model."
        )


def cautions(problem: Problem, estimate: Floats) -> dict[str, list[str]]:
    """By the result's attribute: those that concern the values, and those that concern the fit."""
    found: dict[str, list[str]] = {"data_cautions": [], "fit_cautions": []}
    if not problem.is_signal:
        return found | {"data_cautions": list(_of_picture(problem))}
    y, order = problem.request.rates(problem.y), np.argsort(problem.times, kind="stable")
    if problem.request.censored is not None:
        y = np.where(problem.request.censored, np.nan, y)
    channels = (
        (v if problem.axis is None else np.moveaxis(v, problem.axis, 0)).reshape(-1, order.size)
        for v in (y, estimate)
    )
    for values, fitted in zip(*channels, strict=True):
        seen = order[~np.isnan(values[order])]
        new = _of_values(values[seen]), _of_estimate(values[seen], fitted[seen])
        for lines, more in zip(found.values(), new, strict=True):
            lines[:] = lines or more  # the first channel with any speaks for all
    return found
