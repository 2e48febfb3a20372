"""R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

`statistics` gives ArviZ's numbers in a tenth of its time. `Stream` approximates them for chains
that are too large to hold. Both give the rows R-hat, bulk ESS, tail ESS and MCSE of the mean: NaN
for an element that never changes, and the worst possible for one that is not finite.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.compiling.decorators import kernel, routine

R_HAT, BULK, TAIL, MCSE = range(4)
FEWEST_DRAWS = 20

_WORST = np.array([np.inf, 0, 0, np.inf])[:, None]
_CHUNK_VALUES = 2**18
_TAIL = 0.05
_NORMAL_TAIL = 1.6449
_BATCHES = 16  # a chain
_FIRST_DRAWS = 8  # of each chain, which place a stream's scale
_HALVES_DOUBTED = 3.0
_FAR = 4.0  # sds


class _Space(NamedTuple):
    work: Floats
    halves: Floats  # the same numbers, a row for each half chain
    distance: Floats
    folded: Integers


@routine
def _centre(halves: Floats) -> tuple[float, float]:
    """Take its mean from each row; return the variance within rows and that of their means."""
    rows, length = halves.shape
    squares, centre, between = 0.0, 0.0, 0.0
    for row in range(rows):
        total = 0.0
        for i in range(length):
            total += halves[row, i]
        mean = total / length
        for i in range(length):
            halves[row, i] -= mean
            squares += halves[row, i] * halves[row, i]
        step = mean - centre  # Welford's update
        centre += step / (row + 1)
        between += step * (mean - centre)
    return squares / (rows * (length - 1)), between / (rows - 1)


@routine
def _lagged(halves: Floats, lag: Any) -> float:
    """For each literal `lag`, Numba would compile this again."""
    total = 0.0
    for row in range(len(halves)):
        early, late = halves[row, : halves.shape[1] - lag], halves[row, lag:]
        for i in range(early.size):
            total += early[i] * late[i]
    return total / halves.size


@routine
def _r_hat_and_ess(halves: Floats) -> tuple[float, float]:
    """Autocorrelations are summed in pairs while those are positive, and may not rise (Geyer)."""
    length = halves.shape[1]
    within, between = _centre(halves)
    total = within * (length - 1) / length + between
    if total == 0:
        return 1.0, float(halves.size)
    even, odd = 1.0, 1 - (within - _lagged(halves, np.int64(1))) / total
    time, last, lag = -1.0, np.inf, np.int64(2)
    while lag < length - 2 and even + odd > 0:
        last = min(last, even + odd)
        time += 2 * last
        even = 1 - (within - _lagged(halves, lag)) / total
        odd = 1 - (within - _lagged(halves, lag + 1)) / total
        lag += 2
    if even > 0 or even + odd >= 0:
        time += even
    return math.sqrt(total / within), halves.size / max(time, 1 / math.log10(halves.size))


@routine
def _normal_scores(values: Floats, order: Integers, table: Floats, out: Floats) -> None:
    """Ties share their mean rank, so `table` has an entry for each half rank."""
    start = 0
    while start < order.size:
        stop = start + 1
        while stop < order.size and values[order[stop]] == values[order[start]]:
            stop += 1
        for place in range(start, stop):
            out[order[place]] = table[start + stop - 1]
        start = stop


@routine
def _fold_order(distance: Floats, order: Integers, out: Integers) -> None:
    """The order of the distances from the median, by merging the two sides of it."""
    low, high = 0, order.size - 1
    for place in range(order.size - 1, -1, -1):
        if distance[order[low]] > distance[order[high]]:
            out[place] = order[low]
            low += 1
        else:
            out[place] = order[high]
            high -= 1


@kernel
def _of_sorted(draws: Floats, orders: Integers, table: Floats, space: _Space, out: Floats) -> None:
    size = draws.shape[1]
    work, halves, distance, folded = space
    for element in range(len(draws)):
        values, order = draws[element], orders[element]
        _normal_scores(values, order, table, work)
        r_hat, out[element, BULK] = _r_hat_and_ess(halves)

        median = (values[order[size // 2 - 1]] + values[order[size // 2]]) / 2
        for i in range(size):
            distance[i] = abs(values[i] - median)
        _fold_order(distance, order, folded)
        _normal_scores(distance, folded, table, work)
        out[element, R_HAT] = max(r_hat, _r_hat_and_ess(halves)[0])

        out[element, TAIL] = np.inf
        for share in (_TAIL, 1 - _TAIL):
            quantile = values[order[int(share * (size - 1))]]
            for i in range(size):
                work[i] = values[i] <= quantile
            out[element, TAIL] = min(out[element, TAIL], _r_hat_and_ess(halves)[1])

        total, variance = 0.0, 0.0
        for i in range(size):
            work[i] = values[i] - values[0]
            total += work[i]
        for i in range(size):
            variance += (work[i] - total / size) * (work[i] - total / size)
        variance /= size - 1
        out[element, MCSE] = math.sqrt(variance / _r_hat_and_ess(halves)[1])


def statistics(draws: Any) -> Floats:
    """For `draws` that lead with (chain, draw); the result has their other axes after its rows."""
    from scipy.special import ndtri

    chains, half, shape = len(draws), draws.shape[1] // 2, draws.shape[2:]
    flat, size = draws.reshape(chains, draws.shape[1], -1), 2 * chains * half
    table = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    out, step = np.empty((flat.shape[2], 4)), max(_CHUNK_VALUES // size, 1)
    work = np.empty(size)
    space = _Space(work, work.reshape(2 * chains, half), np.empty(size), np.empty(size, np.int64))
    for start in range(0, len(out), step):
        part, found = flat[..., start : start + step], out[start : start + step]
        halves = np.concatenate([part[:, :half], part[:, -half:]]).reshape(size, -1)
        values = np.ascontiguousarray(halves.T, float)
        finite = np.isfinite(values).all(axis=1)
        values[~finite] = 0
        _of_sorted(values, values.argsort(axis=1), table, space, found)
        found[np.ptp(values, axis=1) == 0] = np.nan
        found[~finite] = _WORST.T
    return out.T.reshape(4, *shape)


class Stream:
    """The same statistics from sums that are gathered as the draws come.

    Draws are standardised by the first few and clipped, which stands in for their ranks. R-hat
    then comes from the moments of half chains, and each ESS from the means of batches.
    """

    def __init__(self, chains: int, draws: int, size: int) -> None:
        self._half, self._count, self._batches = draws // 2, 0, 0
        self._length = max(draws // _BATCHES, 1)
        self._first: list[Floats] = []
        # Four series: the draws, their distance from the centre, and their being in each tail.
        self._batch = np.zeros((4, chains, size), np.float32)
        self._halves = np.zeros((2, 4, chains, size), np.float32)
        self._squares, self._batch_sums, self._batch_squares = np.zeros((3, 4, size), np.float32)

    def add(self, draws: Floats) -> None:
        """Take the next draws, indexed (chain, draw, element)."""
        for draw in draws.swapaxes(0, 1):
            if self._count:
                self._take(draw)
                continue
            self._first.append(draw.copy())
            if len(self._first) == _FIRST_DRAWS:
                self.centre = np.median(self._first, axis=(0, 1))
                self._scale = np.maximum(np.std(self._first, axis=(0, 1)), 1e-300)
                while self._first:
                    self._take(self._first.pop(0))

    def _take(self, draw: Floats) -> None:
        if self._count == 2 * self._half:
            return
        score = ((draw - self.centre) / self._scale).clip(-_FAR, _FAR)
        score[~np.isfinite(draw)] = np.nan
        series = np.array(
            [score, abs(score), score < -_NORMAL_TAIL, score > _NORMAL_TAIL], np.float32
        )
        self._halves[self._count // self._half] += series
        self._squares += np.square(series).sum(axis=1)
        self._batch += series
        self._count += 1
        if self._count % self._length == 0:
            self._batch_sums += self._batch.sum(axis=1)
            self._batch_squares += np.square(self._batch).sum(axis=1)
            self._batches += len(draw)
            self._batch[:] = 0

    def statistics(self) -> Floats:
        means = np.concatenate(self._halves, axis=1) / self._half
        total, batches = self._half * means.shape[1], self._batches
        variance = self._squares / total - means.mean(axis=1) ** 2
        between = means.var(axis=1, ddof=1)
        within = np.maximum(variance - means.var(axis=1), 0) * self._half / (self._half - 1)
        of_batches = (self._batch_squares - self._batch_sums**2 / batches) / (batches - 1)
        with np.errstate(all="ignore"):
            r_hat = np.sqrt((self._half - 1) / self._half + between / within)
            ess = total * self._length * variance / np.maximum(of_batches, 0)
            # Batches miss what is slower than they are. The halves see it, though roughly.
            ess = np.fmin(ess, _HALVES_DOUBTED * means.shape[1] * variance / between)
        # A tail that the first draws misplaced may never be visited.
        tail = np.fmin(*np.where(variance[2:] > 0, ess[2:], ess[1]))
        mcse = self._scale * np.sqrt(variance[0] / ess[0])
        out = np.array([np.fmax(*r_hat[:2]), ess[0], tail, mcse])
        out[:, variance[0] == 0] = np.nan
        out[:, np.isnan(variance[0])] = _WORST
        return out
