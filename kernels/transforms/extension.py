"""Extending data so that a periodic transform does not join their two ends."""

from collections.abc import Callable

import numpy as np

from bayeslet.kernels.arrays import Floats


def _bridge(y: Floats, shape: tuple[int, ...], blend: Callable[..., Floats]) -> Floats:
    for axis, target in enumerate(shape):
        length = y.shape[axis]
        if gap := target - length:
            mirrored = np.concatenate([np.arange(length), np.arange(length)[::-1]])
            after_end = y.take(mirrored.take(np.arange(length, target), mode="wrap"), axis)
            before_start = y.take(mirrored.take(np.arange(-gap, 0), mode="wrap"), axis)
            fade = np.sin(np.pi / 2 * np.clip(2 * (np.arange(gap) + 0.5) / gap - 0.5, 0, 1)) ** 2
            fade = fade.reshape(-1, *[1] * (y.ndim - axis - 1))
            y = np.concatenate([y, blend(after_end, before_start, fade)], axis)
    return y


def extend(y: Floats, shape: tuple[int, ...]) -> Floats:
    """Append a bridge to each axis, from the mirror image of its end to that of its start.

    Next to each end the bridge is a plain reflection; over its middle half one reflection fades
    into the other. So there is no jump anywhere on the circle, at a fraction of the cost of
    doubling the data.
    """
    return _bridge(y, shape, lambda end, start, fade: (1 - fade) * end + fade * start)


def extend_weight(weight: Floats, shape: tuple[int, ...]) -> Floats:
    """The weights of extended data: each value of the bridge has that of its main source."""
    return _bridge(weight, shape, lambda end, start, fade: np.where(fade < 0.5, end, start))
