"""The log prior of a fit's sampled hyperparameters, for ArviZ's power-scaling.

Only priors at the top of a hierarchy are scaled: the levels below are the model itself. Priors that
are set from the data, as the complex mixture's and the noise's are, are left out.
"""

from functools import singledispatch
from typing import Any

import numpy as np

from bayeslet.models.caravan import Caravan
from bayeslet.models.core.model import Labelled, Model
from bayeslet.models.core.observations import Observations
from bayeslet.models.spike_slab import SpikeSlab
from bayeslet.models.trend import Trend


@singledispatch
def _laws(model: Model, stats: Any) -> dict[str, Any]:
    """SciPy's distributions, by the variable's name in the posterior."""
    return {}


@_laws.register
def _caravan(model: Caravan, stats: Any) -> dict[str, Any]:
    pairs = {"a": model.a_prior, "tau_gl": model.tau_gl_prior}
    return {name: stats.gamma(shape, scale=1 / rate) for name, (shape, rate) in pairs.items()}


@_laws.register
def _spike_slab(model: SpikeSlab, stats: Any) -> dict[str, Any]:
    shape, scale = model.tau_prior
    return {
        "tau": stats.invgamma(shape, scale=scale),
        "rho": stats.beta(*model.rho_prior),
        "eta": stats.beta(*model.eta_prior),
    }


@_laws.register
def _trend(model: Trend, stats: Any) -> dict[str, Any]:
    sampler = model._sampler(Observations(np.zeros(4), 0.0, 1.0, False))
    prior, orders = sampler.prior, sampler.orders
    return {
        "mu": stats.norm(prior.centre[orders], prior.sd[orders]),
        "phi": stats.beta(*prior.persistence[orders].T),
    }


def log_prior(model: Model, parameters: dict[str, Labelled]) -> dict[str, Labelled]:
    """Shaped like the draws. It is empty for a model that has no such prior."""
    from scipy import stats

    found = {}
    for name, law in _laws(model, stats).items():
        if name in parameters:
            dims, draws = parameters[name]
            # A law's parameters vary along the level or the order, which a channel may follow.
            axis = 2 + next(place for place, dim in enumerate(dims) if dim in ("level", "order"))
            found[name] = dims, np.moveaxis(law.logpdf(np.moveaxis(draws, axis, -1)), -1, axis)
    return found
