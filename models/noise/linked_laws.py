"""The distributions of counts, amounts and shares, given f. See `laws` for the arrays."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.likelihood import tweedie
from bayeslet.models.noise.structured import Samples

MOST_SCORE = 8.0
_TINY = 1e-300
_REACH, _STEPS = 7, 6  # of a sum over a Poisson number: its sds on each side, and terms in each
_MOST_SUMMED = 200  # successes, and failures; with more of both a share is as good as continuous


@dataclass(frozen=True)
class Law(ABC):
    samples: Samples
    whole: ClassVar[bool] = False  # whether the values are whole numbers

    def knowing(self, y: Floats) -> Self:
        """The same law, for data with values that the fit did not see."""
        return replace(self, samples=self.samples._replace(y=y))

    @abstractmethod
    def sd(self, f: Floats) -> Any:
        """In the units of f: that of a count over its exposure, or of successes over trials."""

    @abstractmethod
    def log_density(self, f: Floats, later: bool = True) -> Floats:
        """Of each value given all others, as leave-one-out needs, or given the earlier ones."""

    @abstractmethod
    def below(self, f: Floats, y: Floats) -> Floats:
        """The chance that each value is at most `y`, given all others."""

    @abstractmethod
    def simulate(self, f: Floats, rng: np.random.Generator) -> Floats:
        """New data, recorded as the old were."""

    def scores(self, f: Floats, rng: np.random.Generator) -> Floats:
        """Residuals that are independent and standard normal if the model is right.

        These are randomised quantile residuals (Dunn and Smyth, 1996).
        """
        from scipy.special import ndtri

        y = self.samples.y
        most = self.below(f, y)
        least = self.below(f, y - 1) if self.whole else most * (y > 0)
        quantile = least + rng.random(f.shape) * (most - least)
        return np.clip(ndtri(np.minimum(quantile, 1)), -MOST_SCORE, MOST_SCORE)


@dataclass(frozen=True)
class Counts(Law):
    """Poisson counts with the mean exposure × f, or with a dispersion negative binomial ones."""

    dispersion: Any

    whole = True

    def _by_scipy(self, method: str, f: Floats, y: Floats) -> Floats:
        from scipy import stats

        mean = np.maximum(self.samples.scale * f, _TINY)
        if not np.any(self.dispersion):
            return getattr(stats.poisson, method)(y, mean)
        size = 1 / self.dispersion
        return getattr(stats.nbinom, method)(y, size, size / (size + mean))

    def sd(self, f: Floats) -> Any:
        return np.sqrt(f / self.samples.scale + self.dispersion * f**2)

    def log_density(self, f: Floats, later: bool = True) -> Floats:
        return self._by_scipy("logpmf", f, self.samples.y)

    def below(self, f: Floats, y: Floats) -> Floats:
        return self._by_scipy("cdf", f, np.floor(y))

    def simulate(self, f: Floats, rng: np.random.Generator) -> Floats:
        mean = self.samples.scale * f
        if np.any(self.dispersion):
            mean = mean * rng.gamma(1 / self.dispersion, self.dispersion, f.shape)
        counts = rng.poisson(np.minimum(np.nan_to_num(mean), 1e18))
        return np.where(np.isnan(mean), np.nan, counts)


@dataclass(frozen=True)
class Gamma(Law):
    """Positive amounts with the variance dispersion × f²."""

    dispersion: Any

    def _scale(self, f: Floats) -> Floats:
        return np.maximum(self.dispersion * f, _TINY)

    def sd(self, f: Floats) -> Any:
        return np.sqrt(self.dispersion) * f

    def log_density(self, f: Floats, later: bool = True) -> Floats:
        from scipy import stats

        return stats.gamma.logpdf(self.samples.y, 1 / self.dispersion, scale=self._scale(f))

    def below(self, f: Floats, y: Floats) -> Floats:
        from scipy.special import gammainc

        return gammainc(1 / self.dispersion, np.maximum(y, 0) / self._scale(f))

    def simulate(self, f: Floats, rng: np.random.Generator) -> Floats:
        return f * rng.gamma(1 / self.dispersion, self.dispersion, f.shape)


def tweedie_parts(f: Any, dispersion: Any, power: Any) -> tuple[Any, Any, Any]:
    """The mean number of amounts, and the shape and the scale of each."""
    number = f ** (2 - power) / (dispersion * (2 - power))
    return number, (2 - power) / (power - 1), dispersion * (power - 1) * f ** (power - 1)


@dataclass(frozen=True)
class Tweedie(Law):
    """A Poisson number of Gamma amounts, with the variance dispersion × f^power."""

    dispersion: Any
    power: Any

    def _parts(self, f: Floats) -> tuple[Any, Any, Any]:
        return tweedie_parts(np.maximum(f, _TINY), self.dispersion, self.power)

    def sd(self, f: Floats) -> Any:
        return np.sqrt(self.dispersion * f**self.power)

    def log_density(self, f: Floats, later: bool = True) -> Floats:
        y, log_means = self.samples.y, np.log(np.maximum(f, _TINY), order="C")
        by_draw = (np.resize(v, len(f)).astype(float) for v in (self.dispersion, self.power))
        return tweedie.log_densities(np.nan_to_num(y), log_means, *by_draw) + 0 * y

    def below(self, f: Floats, y: Floats) -> Floats:
        from scipy.special import gammainc, gammaln

        mean, shape, scale = self._parts(f)
        sd, total = np.sqrt(mean), np.exp(-mean)
        number, stride = np.maximum(np.floor(mean - _REACH * sd), 1), np.ceil(sd / _STEPS)
        shape, scaled = np.broadcast_arrays(shape, np.maximum(y, 0) / scale)
        while (on := (number < mean + _REACH * (sd + 1)) & (scaled > 0)).any():
            chance = np.exp(number[on] * np.log(mean[on]) - mean[on] - gammaln(number[on] + 1))
            total[on] += stride[on] * chance * gammainc(number[on] * shape[on], scaled[on])
            number += np.maximum(stride, 1e-15 * number)
        return total * np.heaviside(y, 1)

    def simulate(self, f: Floats, rng: np.random.Generator) -> Floats:
        mean, shape, scale = self._parts(f)
        return scale * rng.standard_gamma(shape * rng.poisson(np.minimum(mean, 1e18)))


def _beta_binomial_below(most: Floats, trials: Floats, above: Floats, below: Floats) -> Floats:
    """The chance of at `most` so many successes, by summing up to `_MOST_SUMMED` terms."""
    from scipy.special import betaln

    term = np.exp(betaln(above, below + trials) - betaln(above, below))
    total = term * (most >= 0)
    for count in range(int(np.nanmax(most.clip(0, _MOST_SUMMED), initial=0))):
        left = np.maximum(trials - count, 0)
        term = term * left * (above + count) / ((count + 1) * (below + np.maximum(left - 1, 0)))
        total += np.where(most > count, term, 0)
    return total


@dataclass(frozen=True)
class Shares(Law):
    """Successes with the chance f. The dispersion is the correlation of any two of the trials."""

    dispersion: Any

    whole = True

    def _shapes(self, f: Floats) -> tuple[Floats, Floats]:
        """Of the Beta distribution of the chance that the trials share."""
        size = 1 / self.dispersion - 1
        return size * np.maximum(f, 1e-100), size * np.maximum(1 - f, 1e-100)

    def sd(self, f: Floats) -> Any:
        trials = self.samples.scale
        return np.sqrt(f * (1 - f) * (1 + (trials - 1) * self.dispersion) / trials)

    def log_density(self, f: Floats, later: bool = True) -> Floats:
        from scipy import stats

        if not np.any(self.dispersion):
            return stats.binom.logpmf(self.samples.y, self.samples.scale, f)
        return stats.betabinom.logpmf(self.samples.y, self.samples.scale, *self._shapes(f))

    def below(self, f: Floats, y: Floats) -> Floats:
        from scipy import special, stats

        y, trials = np.floor(y), self.samples.scale
        if not np.any(self.dispersion):
            return stats.binom.cdf(y, trials, f)
        above, below = self._shapes(f)
        size = np.maximum(trials / (1 + (trials - 1) * self.dispersion) - 1, 1e-9)
        choices = [
            _beta_binomial_below(y, trials, above, below),
            1 - _beta_binomial_below(trials - y - 1, trials, below, above),
        ]
        smooth = special.betainc(size * f, size * (1 - f), ((y + 0.5) / trials).clip(0, 1))
        return np.select([y <= _MOST_SUMMED, trials - y <= _MOST_SUMMED], choices, smooth)

    def simulate(self, f: Floats, rng: np.random.Generator) -> Floats:
        trials = self.samples.scale
        chance = rng.beta(*self._shapes(f)) if np.any(self.dispersion) else f
        return rng.binomial(np.nan_to_num(trials).astype(np.int64), chance) + 0 * trials


def linked_law(samples: Samples, found: dict[str, Any]) -> Law:
    """`found` holds the parameters, by the names that the kinds record."""
    dispersion = found.get("dispersion", 0.0)
    if "tweedie" in samples.kinds:
        return Tweedie(samples, dispersion, found["noise_p"])
    if "gamma" in samples.kinds:
        return Gamma(samples, dispersion)
    return (Counts if samples.counted else Shares)(samples, dispersion)
