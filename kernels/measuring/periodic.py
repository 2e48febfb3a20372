"""How far the power at a frequency stands out, and a first guess at a season.

Values are observed ones, in order of their times, which are in typical steps.
"""

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.noise import mad

PADDING = 4
"""The spectrum has so many frequencies to each that the data can tell apart."""

_MOST_SPARSE = 16  # steps of the grid for each value; a longer span is cut off
_NEARBY = 11, 65  # the fewest and the most frequencies that give the background
_FREEDOM = 8.0  # of that background: a ratio to it has a t's tails, and no exponential's
_GAINS = np.array([2.0, 10.0, 100.0, 1000.0])  # how many times the background a true line may be


class Spectrum:
    """The periodogram of the differences, over its own running median.

    Differences keep a trend's power from leaking into other frequencies. Gaps are filled by
    straight lines.
    """

    def __init__(self, values: Floats, times: Floats) -> None:
        from scipy.fft import next_fast_len, rfft
        from scipy.ndimage import median_filter

        length = int(min(times[-1] - times[0], _MOST_SPARSE * values.size))
        steps = np.diff(np.interp(times[0] + np.arange(length + 1), times, values))
        from_end = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
        taper = np.sin(np.pi / 2 * np.minimum(from_end / (0.05 * length), 1)) ** 2
        self.length, self.size = length, 2 * PADDING * next_fast_len(-(-length // 2), real=True)
        power = np.abs(rfft((steps - steps.mean()) * taper, self.size)) ** 2
        distinct = power[PADDING::PADDING]
        width = int(np.clip(length // 16, *_NEARBY)) | 1
        background = median_filter(distinct, width, mode="mirror") / np.log(2)
        places = np.arange(power.size) / PADDING - 1
        floor = 1e-12 * power.max() + 1e-300
        self.ratio = power / np.interp(places, np.arange(distinct.size), background + floor)

    def at(self, frequencies: Floats) -> Floats:
        """The ratio at these frequencies, in turns a step."""
        return self.ratio[np.rint(frequencies * self.size).astype(int).clip(0, self.size // 2)]

    def log_odds(self, frequencies: Floats) -> Floats:
        """Roughly the log Bayes factor of a line at each frequency; 0 beyond half a turn."""
        ratios = np.append(0, np.geomspace(0.05, 1e12, 400))
        tails = _FREEDOM * (
            np.log1p(ratios / _FREEDOM) - np.log1p(ratios / _FREEDOM / _GAINS[:, None])
        )
        table = np.logaddexp.reduce(tails - np.log(_GAINS * _GAINS.size)[:, None])
        return np.where(frequencies <= 0.5, np.interp(self.at(frequencies), ratios, table), 0)


def rough_weights(values: Floats, design: Floats) -> Floats:
    """A season's weights, from the differences, in which a trend all but cancels."""
    columns, steps = np.diff(design, axis=0), np.diff(values)
    columns = columns - columns.mean(axis=0)
    products = columns.T @ columns
    products += np.diag(products.diagonal() / values.size + 1e-9)  # a prior worth one value
    return np.linalg.solve(products, columns.T @ steps)


def roughness(values: Floats) -> float:
    """The sd of white noise that would give these second differences. It is never zero."""
    bends = np.diff(values, 2) / np.sqrt(6)
    least = 0.05 * np.sqrt(np.mean(bends**2)) + 1e-6 * np.ptp(values)
    return max(mad(bends), float(least)) or 1.0
