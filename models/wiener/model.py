"""The stack's cheap member, which has no chain and so serves signals of any length."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.shrinkage.wiener import Wiener, local_mean
from bayeslet.kernels.transforms.wavelets import get_wavelet
from bayeslet.models.core.model import Model, Posterior, Run, normal_band
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.samples import Sites, observe_samples
from bayeslet.models.noise.request import ERROR_BARS, KNOWN, Request
from bayeslet.models.wiener.bend import Bend, bend_of

_ROUNDS = 3
_COUNTS_NEARBY = 40
_NEARBY = 33  # cells, among which one is judged imprecise


def _gap_variance(signal: Floats, seen: Any) -> Any:
    """How much the signal elsewhere changes over each cell's distance from an observation."""
    from scipy.ndimage import distance_transform_cdt

    lags = 2 ** np.arange(max(signal.size.bit_length() - 1, 1))
    changes = [np.mean((signal[lag:] - signal[:-lag]) ** 2) / 2 for lag in lags]
    return np.interp(
        distance_transform_cdt(~seen), [0, *lags], [0, *np.maximum.accumulate(changes)]
    )


def _as_gaussian(data: Observations, bend: Bend) -> Observations:
    """Counts as rates, with the sd that the counts nearby give them."""
    from scipy.ndimage import uniform_filter1d

    samples, seen = data.structured.samples, data.structured.observed
    counts, exposure = samples.y[seen], np.asarray(samples.scale)
    width = int(np.clip(_COUNTS_NEARBY / (counts.mean() + 1e-9), 5, counts.size))
    around = uniform_filter1d([counts + 1 / width, exposure[seen]], width, mode="reflect")
    sd = np.sqrt(data.structured.on_samples(around[0] / around[1]) / exposure)
    here = bend.at(samples.cell)
    y, sd = here.of(samples.y / exposure), sd / here.stretch
    sites = Sites(samples.cell, samples.position, data.standardised.size)
    boundary = "periodic" if data.periodic else "reflect"
    return observe_samples(y, Request((ERROR_BARS,), sd), boundary, sites)


def _worth(data: Observations) -> Floats | None:
    """How much was measured in each cell, if the sds say more than that: for counts the exposure,
    as it was given. A peak may be noisy, and yet is no gap."""
    if data.samples is None:
        return None
    samples, seen, worth = data.samples, data.structured.observed, data.samples.worth
    if samples.counted:
        worth = samples.scale * (1 if samples.excess is None else samples.excess.factor)
    if worth is None:
        return None
    return np.bincount(samples.cell[seen], worth[seen], data.standardised.size)


def _usual_weight(weight: Floats, worth: Floats | None) -> Floats:
    """That of the values nearby, or else a cell's own at the usual `worth`. Those with the most set
    that, however few they are."""
    from scipy.ndimage import median_filter

    cells, seen = np.arange(weight.size), np.flatnonzero(weight)
    if worth is None:
        return np.interp(cells, seen, median_filter(weight[seen], _NEARBY, mode="reflect"))
    worth = worth[seen]
    typical = local_mean(worth**2, _NEARBY) / local_mean(worth, _NEARBY)
    return np.interp(cells, seen, weight[seen] * typical / worth)


@dataclass(frozen=True)
class WienerShrinkage(Model):
    """Empirical Wiener shrinkage over all shifts, for noise that is known, or is Poisson.

    A value that is missing, or far less precise than its neighbours, is moved towards the estimate,
    which is then made again.
    """

    name = "wiener"
    summary = "Signals of any length. Empirical Wiener shrinkage over all shifts."
    citation = (
        "Ghael, Sayeed and Baraniuk, Improved wavelet denoising via empirical Wiener filtering"
    )
    sees_past_ends = True

    wavelet: str

    def takes(self, kind: str, signal: bool) -> bool:
        return signal and kind in KNOWN

    def _shrunk(self, data: Observations, worth: Floats | None) -> Wiener:
        y, wavelet = data.standardised.ravel(), get_wavelet(self.wavelet)
        if data.noise.complete:
            return Wiener(y, 1.0, wavelet, data.periodic)
        weight, correlation = data.noise.weight.ravel(), data.structured.samples.correlation
        usual = _usual_weight(weight, worth)
        share = np.minimum(np.maximum(2 * weight, 0) / usual, 1)
        density = local_mean(share, _NEARBY).clip(0.3)
        variance = 1 / np.maximum(weight, usual / np.where(weight > 0, 2, 1)) / density
        signal = np.interp(np.arange(y.size), np.flatnonzero(share == 1), y[share == 1])
        for _ in range(_ROUNDS if share.min() < 1 else 1):
            found = Wiener(
                signal + share * (y - signal), variance, wavelet, data.periodic, correlation
            )
            signal = found.mean
        return found

    def infer(self, data: Observations, run: Run) -> Posterior:
        shape, size = data.standardised.shape, data.standardised.size
        run.require(20 * size * (size.bit_length() + 4) * run.cores, f"shape {shape}", "Use warp")
        least, worth, bend = -np.inf, _worth(data), Bend()
        if "poisson" in data.noise.kinds:
            least, bend = 1e-3 * np.exp(data.centre), bend_of(data)
            data = _as_gaussian(data, bend)
        found = self._shrunk(data, worth)
        centre = data.in_data_units(found.mean)

        def as_data(bent: Floats) -> Floats:
            return bend.rates(bent).clip(least).reshape(bent.shape[:-1] + shape)

        if run.estimate_only:
            run.progress(1)
            return Posterior("exact", {"mean": as_data(centre)})
        variance = found.variance()
        total = variance + (0 if data.seen.all() else _gap_variance(found.mean, data.seen.ravel()))
        streams = run.generators(run.chains * run.stored_draws(size).size)
        with ThreadPoolExecutor(run.cores) as pool:
            draws = np.array(list(pool.map(found.error, streams)))
        draws *= data.sigma * np.sqrt(total / variance)
        draws += centre
        run.progress(1)
        band = normal_band(centre, data.sigma * np.sqrt(total), run.probability)
        estimate = {name: as_data(band[name]) for name in ("mean", "lower", "upper")}
        estimate["sd"] = (bend.stretch * band["sd"]).reshape(shape)
        return Posterior("exact", estimate, as_data(draws.reshape(run.chains, -1, size)))
