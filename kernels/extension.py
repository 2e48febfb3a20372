"""Extending data so that a periodic transform does not join their two ends."""

import numpy as np

from bayeslet.kernels.compiled import Floats


def extend(y: Floats, shape: tuple[int, ...]) -> Floats:
    """Append a bridge to each axis, from the mirror image of its end to that of its start.

    Next to each end the bridge is a plain reflection; over its middle half one reflection fades
    into the other. So there is no jump anywhere on the circle, at a fraction of the cost of
    doubling the data.
    """
    for axis, target in enumerate(shape):
        length = y.shape[axis]
        if gap := target - length:
            mirrored = np.concatenate([np.arange(length), np.arange(length)[::-1]])
            after_end = mirrored.take(np.arange(length, target), mode="wrap")
            before_start = mirrored.take(np.arange(-gap, 0), mode="wrap")
            fade = np.sin(np.pi / 2 * np.clip(2 * (np.arange(gap) + 0.5) / gap - 0.5, 0, 1)) ** 2
            fade = fade.reshape(-1, *[1] * (y.ndim - axis - 1))
            bridge = (1 - fade) * y.take(after_end, axis) + fade * y.take(before_start, axis)
            y = np.concatenate([y, bridge], axis)
    return y
