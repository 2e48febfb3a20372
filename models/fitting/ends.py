"""A signal's ends, from the values on their one side alone.

A basis that reaches past an end finds a mirror image there. That flattens a slope, and counts the
last values twice. So near each end the fit fades into that of `kernels.measuring.ends`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.measuring.ends import LONGEST, fit_end
from bayeslet.models.core.model import Inference, Model, Run, normal_band
from bayeslet.models.core.observations import Observations

_FEWEST, _FEWEST_RANKED = 16, 100
_FADE = 1.5  # in units of an end's reach


class Margin(NamedTuple):
    """The cells near one end, and what that end's own fit says of them."""

    cells: Integers
    share: Floats  # of the end's fit: 1 at the end, falling to 0
    mean: Floats  # in the data's units
    sd: Floats


def has_ends(data: Observations) -> bool:
    shape = data.standardised.shape
    signal = data.standardised.size == max(shape) and np.count_nonzero(data.seen) >= _FEWEST
    counted = data.samples is not None and data.samples.counted
    return bool(signal) and not data.periodic and not counted


def margins(data: Observations) -> Iterator[Margin]:
    """For data whose noise is known. An end is the outermost cell that has a value."""
    y = data.standardised.ravel()
    weight = np.broadcast_to(data.noise.weight, data.standardised.shape).ravel()
    position = np.arange(float(y.size)) if data.positions is None else data.positions
    correlation = 0.0 if data.samples is None else max(data.samples.correlation, 0.0)
    for cells in (np.arange(y.size), np.arange(y.size)[::-1]):
        cells = cells[np.argmax(weight[cells] > 0) :]
        distance, seen = np.abs(position[cells] - position[cells[0]]), weight[cells] > 0
        used, first = cells[seen][:LONGEST], y[cells[0]]
        precision = weight[used] * (1 - correlation) / (1 + correlation)
        end = fit_end(distance[seen][:LONGEST], y[used] - first, precision)
        width = _FADE * end.reach
        near = distance[distance < width]
        mean, variance = end.moments(near)
        if correlation:  # the precision above is that of long windows
            variance = np.minimum(variance, 1.2 / weight[used[0]])
        share = np.cos(np.pi / 2 * near / width) ** 2
        sd = data.sigma * np.sqrt(variance)
        yield Margin(cells[: near.size], share, data.in_data_units(first + mean), sd)


def _normal_scores(draws: Floats, mean: Floats, sd: Floats) -> Floats:
    """By their ranks, if there are enough draws to rank."""
    from scipy.special import ndtri

    flat = draws.reshape(-1, mean.size)
    if len(flat) < _FEWEST_RANKED:
        return (draws - mean) / np.where(sd > 0, sd, np.inf)
    return ndtri((flat.argsort(axis=0).argsort(axis=0) + 0.5) / len(flat)).reshape(draws.shape)


def _fade_into(inference: Inference, margin: Margin, probability: float) -> None:
    """Each quantile moves by the end's share. Draws keep their ranks."""
    estimate, cells = inference.estimate, margin.cells
    before: dict[str, Any] = {name: values.ravel()[cells] for name, values in estimate.items()}
    own = normal_band(margin.mean, margin.sd, probability) | {"median": margin.mean}
    after = {name: old + margin.share * (own[name] - old) for name, old in before.items()}
    for name, values in after.items():
        estimate[name] = estimate[name].copy()
        estimate[name].flat[cells] = values
    if inference.draws is not None and "sd" in estimate:
        draws = inference.draws.reshape(*inference.draws.shape[:2], estimate["sd"].size)
        old = draws[..., cells]
        new = margin.mean + margin.sd * _normal_scores(old, before["mean"], before["sd"])
        draws[..., cells] = old + margin.share * (new - old)
        inference.draws = draws.reshape(inference.draws.shape)


def mend_ends(model: Model, inference: Inference, data: Observations, run: Run) -> Inference:
    """Mend `inference` in place, if the model needs it. The noise of `data` must be known."""
    if model.sees_past_ends and model.noise_model == "white" and has_ends(data):
        for margin in margins(data):
            _fade_into(inference, margin, run.probability)
    return inference
