"""The four test signals of Donoho and Johnstone (1994), as functions on [0, 1]."""

from collections.abc import Callable

import numpy as np

from bayeslet.kernels.arrays import Floats

_KNOTS = np.array([0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81])


def blocks(t: Floats) -> Floats:
    jumps = np.array([4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2])
    return (1 + np.sign(t[:, None] - _KNOTS)) / 2 @ jumps


def bumps(t: Floats) -> Floats:
    heights = np.array([4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2])
    widths = np.array([5, 5, 6, 10, 10, 30, 10, 10, 5, 8, 5]) / 1000
    return (1 + np.abs(t[:, None] - _KNOTS) / widths) ** -4 @ heights


def doppler(t: Floats) -> Floats:
    return np.sqrt(t * (1 - t)) * np.sin(2 * np.pi * 1.05 / (t + 0.05))


def heavisine(t: Floats) -> Floats:
    return 4 * np.sin(4 * np.pi * t) - np.sign(t - 0.3) - np.sign(0.72 - t)


SIGNALS: dict[str, Callable[[Floats], Floats]] = {
    signal.__name__: signal for signal in (blocks, bumps, doppler, heavisine)
}
