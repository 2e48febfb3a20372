"""WARP in PyMC: the hyperparameters, with trees and coefficients integrated out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.warp.spinning import SignalDrawer
from bayeslet.kernels.warp.upward import Prior
from bayeslet.models.core.observations import Observations
from bayeslet.models.symbolic.marginal import Marginal, marginal_terms
from bayeslet.models.symbolic.names import add_own_coords, own
from bayeslet.models.warp import op, variants
from bayeslet.models.warp.hyperparameters import Hyperparameters


@dataclass(frozen=True, eq=False)
class WarpMarginal(Marginal):
    """The kinds of hyperparameter are τ, ρ and η."""

    given: Hyperparameters

    def hyperparameters(self) -> Any:
        """Weak priors go on τ and ρ at the finest level, where they do not depend on the size."""
        given, level = self.given, np.arange(self.given.levels, dtype=float)
        values = {k: None if k in given.free else np.float64(v) for k, v in given.values.items()}

        def curve(names: tuple[str, str, str], mu: float, sd: float) -> Any:
            slope, at_root = values[names[0]], values[names[1]]
            slope = pm.Gamma(names[0], 2, 2) if slope is None else slope
            if at_root is None:
                at_finest = pm.LogNormal(names[2], mu, sd)
                at_root = pm.Deterministic(names[1], at_finest * 2 ** (slope * (level.size - 1.0)))
            return at_root * 2 ** (-slope * level)

        add_own_coords({"level": np.arange(given.levels)})
        if "tau" not in values:
            tau = curve(("alpha", "tau0", "tau_finest"), 0, 4)
        elif (tau := values["tau"]) is None:
            tau = pm.LogNormal("tau", np.log(2) * level[::-1], 4, dims=own("level"))
        rho = curve(("beta", "c", "rho_finest"), -2, 2)
        if (eta := values["eta"]) is None:
            eta = pm.Beta("eta", 2, 2, dims=own("level") if np.ndim(given.values["eta"]) else None)
        return pt.stack([tau, pt.minimum(rho, 1), eta * np.ones(level.size)])

    def log_density(self, standardised: Any, by_level: Any) -> Any:
        return op.log_density(standardised, self.shape, by_level, self.given.prior())

    @cached_property
    def _drawer(self) -> SignalDrawer:
        return SignalDrawer(self.shape, 0, True)

    def draw(self, standardised: Floats, by_level: Floats, rng: np.random.Generator) -> Floats:
        tau, rho, eta = np.array(by_level, order="C")
        prior = Prior(tau, rho, eta, self.given.slab, self.given.axis_weights)
        return self._drawer(standardised, prior, rng)


def declare(data: Observations, given: Hyperparameters) -> pm.Model:
    return WarpMarginal(data.standardised.shape, given).declare(data)


@marginal_terms
def term(model: Any, shape: tuple[int, ...]) -> WarpMarginal:
    if variants.uses_smc(model):
        raise ValueError(
            f"marginal_likelihood cannot honour wavelet={model.wavelet!r}: only Haar's is exact"
        )
    return WarpMarginal(shape, variants.hyperparameters(model, shape))
