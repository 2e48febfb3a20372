"""Which two axes of an array make its pictures."""

import numpy as np

_ENOUGH = 16  # pixels


def plane_axes(shape: tuple[int, ...]) -> tuple[int, int]:
    """The last two axes of some length, or failing that the two longest."""
    first, second = sorted(np.argsort(np.minimum(shape, _ENOUGH), kind="stable")[-2:].tolist())
    return first, second
