"""The structural model in PyMC: its hyperparameters, with the signal integrated out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.likelihood.scalars import VARIANCE_PRIOR
from bayeslet.kernels.structural.filter import Track, gains_of
from bayeslet.kernels.structural.smoother import smooth
from bayeslet.models.core.observations import Observations, axis_names
from bayeslet.models.core.season import Season
from bayeslet.models.noise.request import ERROR_BARS, label
from bayeslet.models.structural.op import StructuralLogDensity
from bayeslet.models.structural.prior import OF_SEASON, Prior, natural
from bayeslet.models.symbolic.marginal import Marginal, MarginalTerms, SignalDraw
from bayeslet.models.symbolic.names import add_own_coords, own
from bayeslet.models.symbolic.noise import data_coords

_FLAT = 1e3  # the sd of the first level of centred data, in noise sds


@dataclass(frozen=True, eq=False)
class StructuralMarginal(Marginal):
    """The hyperparameters are one row, a point of the `prior`."""

    prior: Prior
    variance: Floats  # of each value's noise, before the prior's factor on it
    unit: float | None = None  # of the sds, if it is no variable

    @cached_property
    def _track(self) -> Track:
        times, zeros = np.arange(float(self.variance.size)), np.zeros(self.variance.size)
        design = self.prior.season.design(times)
        return Track(np.diff(times, prepend=0), design, zeros, zeros, self.variance, zeros)

    def hyperparameters(self) -> Any:
        """Those that NUTS samples are normal, and are named ``..._raw``."""
        entries = []
        if self.prior.season:
            add_own_coords({"period": list(self.prior.season.periods)})
        for name, law in self.prior.laws.items():
            dims = own("period") if name in OF_SEASON else None
            entries.append(pm.Normal(f"{name}_raw", *law, dims=dims))
            pm.Deterministic(name, natural(name, entries[-1], self.unit or 1.0), dims=dims)
        if self.prior.noise:
            variance = pm.InverseGamma("noise_variance", *VARIANCE_PRIOR)
            pm.Deterministic("sigma", (self.unit or 1.0) * pt.sqrt(variance))
            entries.append(pt.log(variance))
        return pt.concatenate([pt.atleast_1d(entry) for entry in entries])[None]

    def log_evidence(self, standardised: Any, by_level: Any) -> Any:
        return StructuralLogDensity(self.prior, self._track)(by_level[0], standardised.ravel())[0]

    def log_density(self, standardised: Any, by_level: Any) -> Any:
        """The mean's own density, under the level's wide prior, is taken off."""
        of_mean = -0.5 * np.log(2 * np.pi * self.variance.size * self.prior.spread**2)
        return self.log_evidence(standardised, by_level) - of_mean

    def draw(self, standardised: Floats, by_level: Floats, rng: np.random.Generator) -> Floats:
        track = self._track._replace(value=np.array(standardised.ravel()))
        system, owner = self.prior.systems(by_level), self.prior.season.columns.owner
        parts = smooth(track, system, gains_of(track, system), owner, True, rng).parts
        return parts.sum(axis=0).reshape(self.shape)


def declare(model: Any, data: Observations) -> pm.Model:
    """The Potential holds the likelihood. `y` is observed too, so that PyMC can predict it."""
    if not set(data.noise.kinds) <= {ERROR_BARS} or model.scale == "logs":
        what = "scale='logs'" if model.scale == "logs" else f"noise={label(data.noise.kinds)!r}"
        raise ValueError(
            f"build integrates the structural model's signal out, which {what} does not allow: "
            "use bayeslet.fit, or build the trend"
        )
    prior, series = model.sampler(data).prior, data.structured.series
    values, variance = np.full(data.standardised.size, np.nan), np.ones(data.standardised.size)
    values[series.cell], variance[series.cell] = series.value, series.scale**2
    marginal = StructuralMarginal(data.standardised.shape, prior, variance, data.sigma)
    with pm.Model(coords=data_coords(data), model=None) as built:
        point = marginal.hyperparameters()
        log_unit = series.cell.size * np.log(data.sigma)
        pm.Potential("log_marginal_likelihood", marginal.log_evidence(values, point) - log_unit)
        signal = SignalDraw(marginal, values)(point)
        f = pm.Deterministic("f", data.in_data_units(signal), dims=axis_names(signal.ndim))
        mean, y = f.ravel()[series.cell], data.in_data_units(series.value)
        sd = series.scale * (built["sigma"] if prior.noise else data.sigma)
        pm.Normal("y", mean, sd, observed=y)
        pm.Potential("y_counted_once", 0 - pm.logp(pm.Normal.dist(mean, sd), y).sum())
    return built


def term(model: Any, season: Season) -> MarginalTerms:
    if model.scale == "logs":
        raise ValueError("marginal_likelihood cannot honour scale='logs': pass it the logs")

    def make(shape: tuple[int, ...]) -> StructuralMarginal:
        if len(shape) > 1:
            raise ValueError(f"structural is for one-dimensional signals, not shape {shape}")
        return StructuralMarginal(shape, Prior(season, _FLAT, model.cycle), np.ones(shape))

    return MarginalTerms(make)
