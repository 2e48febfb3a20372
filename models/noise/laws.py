"""The distribution of the data given f, for a result's likelihood, replicas and residuals.

Arrays are in the data's units and the user's order, with the samples on the last axis. Parameters
broadcast against the draws of f.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera import rice
from bayeslet.models.noise.linked_laws import MOST_SCORE, Law, linked_law
from bayeslet.models.noise.structured import Structured

# A quadrature for an outlier's λ ~ IG(1, 1), even in log λ.
_TAILS = np.exp(np.arange(-3.0, 42, 0.75))
_TAIL_WEIGHTS = 0.75 * np.exp(-1 / _TAILS) / _TAILS


def _log_normal(error: Any, variance: Any) -> Any:
    return -0.5 * (error**2 / variance + np.log(2 * np.pi * variance))


def _log_below(error: Any, variance: Any) -> Any:
    from scipy.special import log_ndtr

    return log_ndtr(error / np.sqrt(variance))


@dataclass(frozen=True)
class Gaussian(Law):
    """Normal errors, perhaps correlated, with outliers, and censored."""

    marginal_sd: Any
    correlation: Any
    scaled: bool  # whether errors are correlated in units of their own sds
    share: Any
    scale: Any
    offset: Any  # of each value from f plus its error: an outlier's, or back to a bound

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

    def _mixed(self, log_term: Callable[[Any, Any], Any], error: Any, variance: Any) -> Any:
        """The log of a normal density or tail, averaged over the chance of an outlier."""
        total = log_term(error, variance) + np.log1p(-self.share)
        for tail, weight in zip(_TAILS, _TAIL_WEIGHTS, strict=True) if np.any(self.share) else ():
            term = log_term(error, variance + tail * self.scale**2) + np.log(self.share * weight)
            with np.errstate(invalid="ignore"):
                total = np.logaddexp(total, term)
        return total

    def log_density(self, f: Floats, later: bool = True) -> Floats:
        """Of a censored value, it is the log of the chance that it lies past its bound."""
        error, variance = self._given(f, later)
        total = self._mixed(_log_normal, error, variance)
        if (side := self.samples.censored) is not None:
            bound = side != 0
            outwards = -side[bound] * error[..., bound]
            total[..., bound] = self._mixed(_log_below, outwards, variance[..., bound])
        return total

    def below(self, f: Floats, y: Floats) -> Floats:
        error, variance = self._given(f, later=True)
        return np.exp(self._mixed(_log_below, error + (y - self.samples.y), variance))

    def scores(self, f: Floats, rng: np.random.Generator) -> Floats:
        """That of a censored value is drawn from past its bound."""
        from scipy.special import ndtri_exp

        error, variance = self._given(f, later=False)
        scores = error / np.sqrt(variance)
        if np.any(self.share):
            beyond = np.minimum(self._mixed(_log_below, -abs(error), variance), 0)
            scores = np.sign(error) * np.minimum(-ndtri_exp(beyond), MOST_SCORE)
        if (side := self.samples.censored) is not None:
            further = _log_below(-side * scores, 1) - rng.standard_exponential(f.shape)
            scores = np.where(side, -side * ndtri_exp(further), scores)
        return scores

    def _recorded(self, values: Floats) -> Floats:
        """Each is censored at the nearest bounds of the data, unless its own datum is past them."""
        samples, order = self.samples, self.samples.in_order()
        for side, inner, outer in ((-1, np.maximum, np.fmin), (1, np.minimum, np.fmax)):
            if samples.censored is not None and (bound := samples.censored[order] == side).any():
                near = samples.nearest(order[bound])
                values = inner(values, outer(samples.y[order[bound]][near], samples.y))
        return values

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
        return self._recorded(f + error)


@dataclass(frozen=True)
class Rician(Law):
    """The size of f plus complex normal noise."""

    sigma: Any

    def sd(self, f: Floats) -> Any:
        return self.sigma * np.sqrt(rice.variance(f / self.sigma))

    def log_density(self, f: Floats, later: bool = True) -> Floats:
        return rice.log_density(self.samples.y / self.sigma, f / self.sigma) - np.log(self.sigma)

    def below(self, f: Floats, y: Floats) -> Floats:
        from scipy.special import chndtr

        return chndtr((y / self.sigma) ** 2, 2, (f / self.sigma) ** 2)

    def simulate(self, f: Floats, rng: np.random.Generator) -> Floats:
        real, imaginary = self.sigma * rng.standard_normal((2, *f.shape))
        return np.hypot(f + real, imaginary)


def law_of(noise: Structured, recorded: dict[str, Any], f: Floats) -> Law:
    """The law at these draws of f, indexed (draw, sample), and of what the kinds recorded."""
    samples = noise.samples
    found = {name: v if name.startswith("_") else v[:, None] for name, v in recorded.items()}
    if samples.linked:
        return linked_law(samples, found)
    if "rician_sd" in found:
        return Rician(samples, found["rician_sd"])
    if "_sd" in found:
        sd = noise.on_samples(found["_sd"])
    elif "noise_p" in found:
        sd = np.sqrt(found["noise_a"] + found["noise_b"] * np.abs(f) ** found["noise_p"])
    else:
        sd = found.get("sigma", samples.scale)
    offsets = [noise.on_samples(found[k], 0.0) for k in ("_offset", "_at_bound") if k in found]
    return Gaussian(
        samples,
        sd,
        found.get("autocorrelation", samples.correlation),
        samples.scale is not None,
        found.get("outlier_share", 0.0),
        found.get("outlier_scale", 0.0),
        sum(offsets),
    )
