"""The distribution of the data given f, for a result's likelihood, replicas and residuals.

Arrays are in the data's units and the user's order, with the samples on the last axis. Parameters
broadcast against the draws of f.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.noise.structured import Samples, Structured

# A quadrature for an outlier's λ ~ IG(1, 1), even in log λ.
_TAILS = np.exp(np.arange(-3.0, 42, 0.75))
_TAIL_WEIGHTS = 0.75 * np.exp(-1 / _TAILS) / _TAILS
_MOST_SCORE = 8.0


def _log_normal(error: Any, variance: Any) -> Any:
    return -0.5 * (error**2 / variance + np.log(2 * np.pi * variance))


@dataclass(frozen=True)
class _Law:
    samples: Samples

    def knowing(self, y: Floats) -> Self:
        """The same law, for data with values that the fit did not see."""
        return replace(self, samples=self.samples._replace(y=y))


@dataclass(frozen=True)
class Gaussian(_Law):
    """Normal errors, perhaps correlated and with outliers."""

    marginal_sd: Any
    correlation: Any
    scaled: bool  # whether errors are correlated in units of their own sds
    share: Any
    scale: Any
    offset: Any

    def sd(self, f: Floats) -> Any:
        return np.broadcast_to(self.marginal_sd, f.shape)

    def _links(self, f: Floats, chosen: Any) -> tuple[Any, Any]:
        """For these samples in order: what each error carries over, and its innovation's sd."""
        sd, distance = self.sd(f)[..., chosen], self.samples.distances(chosen)
        sign = np.where(self.correlation < 0, np.cos(np.pi * np.minimum(distance, 1e9)), 1)
        rho = sign * np.abs(self.correlation) ** distance
        carry = rho * (sd / np.roll(sd, 1, -1) if self.scaled else 1)
        return np.broadcast_to(carry, sd.shape), sd * np.sqrt(1 - rho**2)

    def _given(self, f: Floats, later: bool) -> tuple[Any, Any]:
        """Each error less its mean given the one before, and its variance; with `later`, given both
        of its neighbours."""
        raw = self.samples.y - f
        if not np.any(self.correlation):
            return raw, self.sd(f) ** 2
        order = self.samples.in_order()
        seen = order[~np.isnan(self.samples.y[order])]
        error, (carry, sd) = (raw - self.offset)[..., seen], self._links(f, seen)
        precision, pull = sd**-2, carry * np.roll(error, 1, -1) / sd**2
        if later:
            precision = precision + np.roll(carry**2 / sd**2, -1, -1)
            pull += np.roll(carry * error / sd**2, -1, -1)
        variance = np.full(raw.shape, np.nan)
        raw[..., seen] -= pull / precision
        variance[..., seen] = 1 / precision
        return raw, variance

    def log_density(self, f: Floats, later: bool = True) -> Floats:
        """Of each value given all others, as leave-one-out needs, or given the earlier ones."""
        error, variance = self._given(f, later)
        total = _log_normal(error, variance) + np.log1p(-self.share)
        for tail, weight in zip(_TAILS, _TAIL_WEIGHTS, strict=True) if np.any(self.share) else ():
            term = _log_normal(error, variance + tail * self.scale**2) + np.log(self.share * weight)
            with np.errstate(invalid="ignore"):
                total = np.logaddexp(total, term)
        return total

    def scores(self, f: Floats, rng: np.random.Generator) -> Floats:
        """Residuals that are independent and standard normal if the model is right."""
        from scipy.special import ndtr, ndtri

        error, variance = self._given(f, later=False)
        if not np.any(self.share):
            return error / np.sqrt(variance)
        beyond = (1 - self.share) * ndtr(-abs(error) / np.sqrt(variance))
        for tail, weight in zip(_TAILS, _TAIL_WEIGHTS, strict=True):
            sd = np.sqrt(variance + tail * self.scale**2)
            beyond += self.share * weight * ndtr(-abs(error) / sd)
        return np.sign(error) * np.minimum(-ndtri(beyond), _MOST_SCORE)

    def simulate(self, f: Floats, rng: np.random.Generator) -> Floats:
        error = self.sd(f) * rng.standard_normal(f.shape)
        if np.any(self.correlation):
            order = self.samples.in_order()
            order = order[np.isfinite(self.sd(f).reshape(-1, order.size)[0, order])]
            carry, sd = self._links(f, order)
            series = sd * rng.standard_normal(sd.shape)
            for i in range(1, order.size):
                series[..., i] += carry[..., i] * series[..., i - 1]
            error[..., order] = series
        if np.any(self.share):
            error += (rng.random(f.shape) < self.share) * self.scale * rng.standard_t(2, f.shape)
        return f + error


@dataclass(frozen=True)
class Counts(_Law):
    """Poisson counts with the mean exposure × f, or with a dispersion negative binomial ones."""

    dispersion: Any

    def _frozen(self, f: Floats) -> Any:
        from scipy import stats

        mean = np.maximum(self.samples.scale * f, 1e-300)
        if not np.any(self.dispersion):
            return stats.poisson(mean)
        return stats.nbinom(1 / self.dispersion, 1 / (1 + self.dispersion * mean))

    def sd(self, f: Floats) -> Any:
        """Of count / exposure."""
        return np.sqrt(f / self.samples.scale + self.dispersion * f**2)

    def log_density(self, f: Floats, later: bool = True) -> Floats:
        return self._frozen(f).logpmf(self.samples.y)

    def scores(self, f: Floats, rng: np.random.Generator) -> Floats:
        """Randomised quantile residuals (Dunn and Smyth, 1996)."""
        from scipy.special import ndtri

        law, y = self._frozen(f), self.samples.y
        below = law.cdf(y - 1) + rng.random(f.shape) * law.pmf(y)
        return np.clip(ndtri(np.minimum(below, 1)), -_MOST_SCORE, _MOST_SCORE)

    def simulate(self, f: Floats, rng: np.random.Generator) -> Floats:
        mean = self.samples.scale * f
        if np.any(self.dispersion):
            mean = mean * rng.gamma(1 / self.dispersion, self.dispersion, f.shape)
        counts = rng.poisson(np.minimum(np.nan_to_num(mean), 1e18))
        return np.where(np.isnan(mean), np.nan, counts)


def law_of(noise: Structured, recorded: dict[str, Any], f: Floats) -> Gaussian | Counts:
    """The law at these draws of f, indexed (draw, sample), and of what the kinds recorded."""
    samples = noise.samples
    found = {name: v if name.startswith("_") else v[:, None] for name, v in recorded.items()}
    if samples.counted:
        return Counts(samples, found.get("dispersion", 0.0))
    if "_sd" in found:
        sd = noise.on_samples(found["_sd"])
    elif "noise_p" in found:
        sd = np.sqrt(found["noise_a"] + found["noise_b"] * np.abs(f) ** found["noise_p"])
    else:
        sd = found.get("sigma", samples.scale)
    return Gaussian(
        samples,
        sd,
        found.get("autocorrelation", samples.correlation),
        samples.scale is not None,
        found.get("outlier_share", 0.0),
        found.get("outlier_scale", 0.0),
        noise.on_samples(found["_offset"], 0.0) if "_offset" in found else 0.0,
    )
