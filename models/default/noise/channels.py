"""``noise="auto"``: the choice for all channels of the user's data."""

from collections import Counter
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.default.noise import pictures
from bayeslet.models.default.noise.choice import Choice
from bayeslet.models.default.recipe import fits_in_memory
from bayeslet.models.noise.request import COUNTS, Request

_MOST_CHANNELS = 9  # that are judged, evenly spread
_BYTES_A_PIXEL = 500  # for other noise than white, which has no tiles; an axis more doubles it


def _of_signal(y: Floats, x: Any, known: Request, season: Floats, factors: Floats) -> Choice:
    from bayeslet.models.default.noise.signals import (
        choose,  # it loads SciPy, which a picture is spared
    )

    position = np.arange(float(y.size))
    if x is not None:
        position = (x - x.min()) / (np.ptp(x) or np.ones_like(x.min() - x.min()))
    order = np.argsort(position, kind="stable")
    order = order[~np.isnan(y[order])]
    if np.ndim(known.sigma):
        return Choice((), ["each value has its sd"], {})
    exposure = None if known.exposure is None else known.exposure.ravel()[order]
    level_known = known.sigma is not None
    return choose(y[order], position[order], exposure, level_known, season[order], factors[order])


def _of_picture(y: Floats, sigma: Any, exposure: Any) -> Choice:
    if np.ndim(sigma):
        return Choice((), ["each value has its sd"], {})
    if exposure is not None:
        return Choice(("poisson",), ["the values have an exposure"], {})
    return pictures.choose(y, level_known=sigma is not None)


def _has_room(channel: Floats, memory: float) -> bool:
    if (ndim := channel.squeeze().ndim) <= 1:
        return fits_in_memory(channel.size, memory)
    return _BYTES_A_PIXEL * 2 ** (ndim - 2) * channel.size <= memory


def choose_noise(
    y: Floats,
    axis: int | None,
    x: Any,
    known: Request,
    memory: float,
    season: Any = 0.0,
    factors: Any = None,
) -> Choice:
    """Channels share their kinds of noise, so the commonest choice among them stands."""
    channels, seasons, seasonal = (
        each[None] if axis is None else np.moveaxis(each, axis, 0)
        for each in np.broadcast_arrays(y, season, 1.0 if factors is None else factors)
    )
    plain = () if known.exposure is None else ("poisson",)
    if not _has_room(channels[0], memory):
        return Choice(plain, ["no other kind would fit in `memory`"], {})
    picks = np.unique(np.linspace(0, len(channels) - 1, _MOST_CHANNELS).astype(int))
    choices = []
    for index in picks:
        own = known if axis is None else known.of_channel(index, axis)
        if channels[index].squeeze().ndim > 1:
            choices.append(_of_picture(channels[index], own.sigma, own.exposure))
        else:
            values, terms, shares = (each[index].ravel() for each in (channels, seasons, seasonal))
            choices.append(_of_signal(values, x, own, terms, shares))
    ranked = [kinds for kinds, _ in Counter(choice.kinds for choice in choices).most_common()]
    if COUNTS.intersection(ranked[0]) and ((y < 0) | (y % 1 > 0)).any():
        return Choice((), ["only some of the channels are counts"], {})
    best = next(choice for choice in choices if choice.kinds == ranked[0])
    return best._replace(alternative=ranked[1]) if len(ranked) > 1 else best
