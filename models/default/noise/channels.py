"""``noise="auto"``: the choice for all channels of the user's data."""

import math
from collections import Counter
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.default.noise import pictures
from bayeslet.models.default.noise.choice import Choice
from bayeslet.models.default.noise.grain import as_grain
from bayeslet.models.default.recipe import LONGEST_SAMPLED, fits_in_memory
from bayeslet.models.default.survey import Survey
from bayeslet.models.noise.request import LINKED, Request, checked_request

_MOST_CHANNELS = 9  # that are judged, evenly spread
_BYTES_A_PIXEL = 500  # an axis more doubles it


def _of_signal(y: Floats, times: Any, known: Request, found: Survey, may_sample: bool) -> Choice:
    from bayeslet.models.default.noise import values  # it loads SciPy, which a picture is spared

    times = np.arange(float(y.size)) if times is None else times
    order = np.argsort(times, kind="stable")
    order = order[~np.isnan(y.ravel()[order])]

    def in_order(array: Any) -> Any:
        return None if array is None else np.broadcast_to(array, y.shape).ravel()[order]

    found = found._replace(seasonal=in_order(found.seasonal), factors=in_order(found.factors))
    return values.choose(in_order(y), times[order], known.mapped(in_order), found, may_sample)


def _of_picture(y: Floats, sigma: Any, exposure: Any) -> Choice:
    if exposure is not None:
        return Choice(("poisson",), ["the values have an exposure"], {})
    return pictures.choose(y, level_known=sigma is not None)


def bytes_for_kinds(shape: tuple[int, ...]) -> float:
    """What a picture or a volume takes under other noise than white."""
    return _BYTES_A_PIXEL * 2.0 ** (sum(length > 1 for length in shape) - 2) * math.prod(shape)


def _has_room(channel: Floats, memory: float) -> bool:
    if channel.squeeze().ndim <= 1:
        return fits_in_memory(channel.size, memory)
    return bytes_for_kinds(channel.shape) <= memory


def _suits(kinds: tuple[str, ...], y: Floats, known: Request) -> bool:
    """Whether every channel's values can have this noise."""
    try:
        for values in y:
            checked_request(values, kinds)
    except ValueError:
        return False
    return known.censored is None or LINKED.isdisjoint(kinds)


def choose_noise(
    y: Floats,
    axis: int | None,
    times: Any,
    known: Request,
    memory: float,
    found: Survey = Survey(),  # noqa: B008
    all_kinds: bool = True,
) -> Choice:
    """Channels share their kinds of noise, so the commonest choice that suits them all stands.

    Without `all_kinds`, a signal gets none that needs a chain, and a picture no correlated noise.
    """
    channels = y[None] if axis is None else np.moveaxis(y, axis, 0)
    plain = tuple(kind for kind in known.kinds if kind in LINKED)
    if "binomial" in plain:
        return Choice(plain, ["the values have trials"], {})
    if np.ndim(known.sigma):
        return Choice((), ["each value has its sd"], {})
    if not _has_room(channels[0], memory):
        return Choice(plain, ["no other kind would fit in `memory`"], {}, logs=found.logs)
    if all_kinds and not plain and known.sigma is None and (grain := as_grain(channels)):
        return grain
    may_sample = all_kinds and channels[0].size <= LONGEST_SAMPLED
    picks = np.unique(np.linspace(0, len(channels) - 1, _MOST_CHANNELS).astype(int))
    choices = []
    for index in picks:
        own = known if axis is None else known.of_channel(index, axis)
        if channels[index].squeeze().ndim > 1:
            choices.append(_of_picture(channels[index], own.sigma, own.exposure))
        else:
            surveyed = found if axis is None else found.of_channel(index, axis)
            choices.append(_of_signal(channels[index], times, own, surveyed, may_sample))
    ranked = [kinds for kinds, _ in Counter(choice.kinds for choice in choices).most_common()]
    ranked = [kinds for kinds in ranked if axis is None or _suits(kinds, channels, known)]
    if not ranked:
        return Choice((), ["no other kind suits all of the channels"], {}, logs=found.logs)
    best = next(choice for choice in choices if choice.kinds == ranked[0])
    return best._replace(alternative=ranked[1]) if len(ranked) > 1 else best
