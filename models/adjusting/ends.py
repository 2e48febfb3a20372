"""A signal's ends, from the values on their one side alone.

A basis that reaches past an end finds a mirror image there. That flattens a slope, and counts the
last values twice. So near each end the fit fades into that of
`kernels.measuring.ends`.
"""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.measuring.ends import LONGEST, fit_end
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Estimate, Posterior, normal_band
from bayeslet.models.core.season import SeasonFit
from bayeslet.models.fitting.mixture import mixed_estimate

_FEWEST = 16  # observed values
_FADE = 1.5  # in units of an end's reach
_LOOSEST = 1.2  # under correlated noise: an end's variance, over that of its own one value

ENDS = (
    "Near each end the estimate fades into a fit to the values on that side alone, because the "
    "model sees a mirror image beyond it."
)


class Margin(NamedTuple):
    """The cells near one end, and what that end's own fit says of them."""

    cells: Integers
    share: Floats  # of the end's fit: 1 at the end, falling to 0
    mean: Floats  # in the data's units
    sd: Floats
    concerns: float = 1.0  # the weight of the members that cannot forecast, and so need it


def has_ends(data: Observations) -> bool:
    enough = data.is_signal and np.count_nonzero(data.seen) >= _FEWEST
    return bool(enough) and not (data.periodic or data.counted or data.only_sampled)


def _margin(data: Observations, cells: Integers) -> Margin:
    """`cells` lead inwards from the end, which is the outermost one that has a value."""
    y = data.standardised.ravel()
    weight = np.broadcast_to(data.noise.weight, data.standardised.shape).ravel()
    position = data.cell_positions
    correlation = 0.0 if data.samples is None else max(data.samples.correlation, 0.0)
    cells = cells[np.argmax(weight[cells] > 0) :]
    distance = np.abs(position[cells] - position[cells[0]])
    seen = weight[cells] > 0
    used, first = cells[seen][:LONGEST], y[cells[0]]
    precision = weight[used] * (1 - correlation) / (1 + correlation)
    end = fit_end(distance[seen][:LONGEST], y[used] - first, precision)
    width = _FADE * end.reach
    near = distance[distance < width]
    mean, variance = end.moments(near)
    if correlation:  # the precision above is that of long windows
        variance = np.minimum(variance, _LOOSEST / weight[used[0]])
    share = np.cos(np.pi / 2 * near / width) ** 2
    sd = data.sigma * np.sqrt(variance)
    return Margin(cells[: near.size], share, data.in_data_units(first + mean), sd)


def margins(data: Observations) -> list[Margin]:
    """Both of them, or none, for data whose noise is known."""
    if not has_ends(data):
        return []
    cells = np.arange(data.standardised.size)
    return [_margin(data, cells), _margin(data, cells[::-1])]


def in_signal(margin: Margin, season: SeasonFit | None, share: float) -> Margin:
    """A margin of the trend with the season added, for a mixture of which it concerns a `share`."""
    margin = margin._replace(concerns=share)
    if season is None:
        return margin
    total = season.mapped(lambda by_period: by_period[..., margin.cells].sum(axis=-2))
    spread = 0 if total.draws is None else total.draws.std(axis=(0, 1))
    return margin._replace(mean=margin.mean + total.mean, sd=np.hypot(margin.sd, spread))


def faded(estimate: Estimate, ends: list[Margin], probability: float) -> Estimate:
    """Each entry moves towards that of the end's own fit, by the end's share."""
    found = {name: values.copy() for name, values in estimate.items()}
    for margin in ends:
        own = normal_band(margin.mean, margin.sd, probability) | {"median": margin.mean}
        for name, values in found.items():
            values.flat[margin.cells] += margin.share * (own[name] - values.flat[margin.cells])
    return found


def with_ends(
    posterior: Posterior, sees_past_ends: bool, ends: list[Margin], probability: float
) -> Estimate:
    """The estimate with its ends mended, or the very same one if they need no mending.

    In a mixture only those members fade that see past the ends.
    """
    members = posterior.members.values()
    if not ends or not (sees_past_ends or any(member.sees_past_ends for member in members)):
        return posterior.estimate
    if not members:
        return faded(posterior.estimate, ends, probability)
    cells = np.concatenate([margin.cells for margin in ends])
    parts = [with_ends(m.posterior, m.sees_past_ends, ends, probability) for m in members]
    near = [{name: values.flat[cells] for name, values in part.items()} for part in parts]
    weights = np.array([member.weight for member in members])
    found = {name: values.copy() for name, values in posterior.estimate.items()}
    for name, values in mixed_estimate(near, weights, probability).items():
        found[name].flat[cells] = values
    return found
