"""The few straight stretches that best sum up a curve: least squares, and a price for each."""

from typing import Any, NamedTuple

import numpy as np

SHORTEST = 3  # points
_MOST_PLACES = 200  # at which the search may break; each break is then moved freely
_OF_JUMP = 1 / 3  # the share of the price that a gap between two lines must earn by itself


class Break(NamedTuple):
    point: float  # the first of the new stretch after a jump; a bend may lie between points
    jump: bool


class Lines:
    """Least-squares lines through any run of points, ``start:stop``, from running sums."""

    def __init__(self, x: np.ndarray, f: np.ndarray) -> None:
        self._centre, self._level = x.mean(), f.mean(axis=-1, keepdims=True)
        x, f = x - self._centre, f - self._level
        self._x, self._xx, self._f, self._xf = (
            np.cumulative_sum(values, axis=-1, include_initial=True)
            for values in (x, x * x, f, x * f)
        )

    def _moments(self, start: Any, stop: Any) -> tuple[Any, Any, Any, Any]:
        count = np.maximum(stop - start, 1)
        middle, total = (
            (self._x[stop] - self._x[start]) / count,
            self._f[..., stop] - self._f[..., start],
        )
        squares = self._xx[stop] - self._xx[start] - count * middle**2
        products = self._xf[..., stop] - self._xf[..., start] - middle * total
        slope = products / np.where((count > 1) & (squares > 0), squares, np.inf)
        return middle, total / count, slope, total**2 / count + slope * products

    def explained(self, start: Any, stop: Any) -> Any:
        """The sum of squares that the line accounts for."""
        return self._moments(start, stop)[3]

    def line(self, start: Any, stop: Any, at: Any) -> tuple[Any, Any]:
        """Its value at a position, and its slope."""
        middle, level, slope, _ = self._moments(start, stop)
        return self._level + level + slope * (at - self._centre - middle), slope


def _searched(x: np.ndarray, draws: np.ndarray, price: float) -> list[list[int]]:
    """Each draw's best breaks among evenly spaced places, by dynamic programming."""
    places = np.unique(np.linspace(0, x.size, _MOST_PLACES + 1).round().astype(int))
    lines, best = Lines(x, draws), np.full((len(draws), places.size), -np.inf)
    best[:, 0], before = 0, np.zeros(best.shape, int)
    for k, stop in enumerate(places):
        if count := places.searchsorted(stop - SHORTEST, "right"):
            gains = best[:, :count] + lines.explained(places[:count], stop[None])
            before[:, k], best[:, k] = gains.argmax(axis=1), gains.max(axis=1) - price
    found = []
    for earlier in before:
        chain = [places.size - 1]
        while chain[-1]:
            chain.append(earlier[chain[-1]])
        found.append(places[chain[::-1]].tolist())
    return found


def _best_break(x: np.ndarray, f: np.ndarray, price: float) -> Break:
    """Two lines that meet, unless a gap between them earns its keep."""
    lines, size = Lines(x, f), np.array([x.size])
    at, zero = np.arange(SHORTEST, x.size - SHORTEST + 1), 0 * size
    apart = lines.explained(zero, at) + lines.explained(at, size) - lines.explained(zero, size)

    def beyond(values: np.ndarray) -> np.ndarray:
        return values[::-1].cumsum()[::-1][at]

    # What the column max(x − x[at], 0) adds to one line.
    left, x = f - lines.line(zero, size, x)[0], x - x.mean()
    count, sums, squares, corner = x.size - at, beyond(x), beyond(x * x), x[at]
    total, along = sums - count * corner, squares - corner * sums
    own = along - corner * total - total**2 / x.size - along**2 / (x @ x)
    joined = (beyond(left * x) - corner * beyond(left)) ** 2 / np.where(own > 0, own, np.inf)
    if apart.max() - joined.max() > _OF_JUMP * price:
        return Break(at[apart.argmax()], True)
    if 0 < (k := joined.argmax()) < at.size - 1:
        rise, fall = joined[k] - joined[k - 1], joined[k] - joined[k + 1]
        return Break(at[k] + (rise - fall) / (2 * (rise + fall)), False)
    return Break(at[k], False)


def breaks(x: np.ndarray, draws: np.ndarray, price: float) -> list[list[Break]]:
    """Of each draw. A break must lower the sum of squares by the `price`."""
    found = []
    for f, edges in zip(draws, _searched(x, draws, price), strict=True):
        own = {}
        for k in 2 * list(range(1, len(edges) - 1)):
            start, stop = edges[k - 1], edges[k + 1]
            point, jump = _best_break(x[start:stop], f[start:stop], price)
            own[k], edges[k] = Break(start + point, jump), start + round(point)
        found.append(list(own.values()))
    return found
