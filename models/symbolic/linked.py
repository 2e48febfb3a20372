"""Counts, amounts and shares in PyMC, as `kernels.likelihood` defines them."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayeslet.kernels.likelihood.dispersion import DISPERSION_PRIOR, POWERS
from bayeslet.models.noise.linked_laws import tweedie_parts
from bayeslet.models.noise.structured import Structured

_TERMS, _BEFORE = 64, 24  # of Tweedie's sum, at under an sd apart; and how many precede its peak


def _tweedie_logp(value: Any, f: Any, dispersion: Any, power: Any) -> Any:
    """The sum over the number of amounts, as in `kernels.likelihood.tweedie`."""
    mean, shape, scale = tweedie_parts(f, dispersion, power)
    amount = pt.switch(value > 0, value, f)
    peak = disconnected_grad(tweedie_parts(amount, dispersion, power)[0])
    stride = disconnected_grad(pt.maximum(pt.floor(pt.sqrt(peak / (1 + shape)) / 1.5), 1))
    first = pt.maximum(pt.floor(peak) - _BEFORE * stride, 1)
    number = first[..., None] + stride[..., None] * np.arange(_TERMS)
    shapes, log_ratio = number * pt.shape_padright(shape), pt.log(amount / scale)[..., None]
    terms = number * pt.log(mean)[..., None] - pt.gammaln(number + 1)
    terms += shapes * log_ratio - pt.gammaln(shapes)
    positive = pt.logsumexp(terms, axis=-1) + pt.log(stride / amount) - amount / scale
    return pt.switch(value > 0, positive, pt.switch(value < 0, -np.inf, 0)) - mean


def _tweedie_draw(f: Any, dispersion: Any, power: Any, rng: np.random.Generator, size: Any) -> Any:
    mean, shape, scale = tweedie_parts(f, dispersion, power)
    return scale * rng.standard_gamma(shape * rng.poisson(mean, size))


def _tweedie(f: Any, y: Any, typical: float) -> None:
    power = POWERS[0] + (POWERS[1] - POWERS[0]) * pm.Beta("noise_power", 1, 1)
    dispersion = pm.LogNormal("noise_dispersion", *DISPERSION_PRIOR) * typical ** (2 - power)
    parameters = f, pm.Deterministic("dispersion", dispersion), pm.Deterministic("noise_p", power)
    pm.CustomDist("y", *parameters, logp=_tweedie_logp, random=_tweedie_draw, observed=y)


def _shares(f: Any, y: Any, trials: Any) -> None:
    if trials.max() == 1:
        pm.Bernoulli("y", f, observed=y)
        return
    centre = DISPERSION_PRIOR[0] - np.log(trials.mean() - 1)
    odds = pm.LogNormal("noise_dispersion", centre, DISPERSION_PRIOR[1])
    pm.Deterministic("dispersion", odds / (1 + odds))
    above, below = (pt.maximum(chance, 1e-100) / odds for chance in (f, 1 - f))
    pm.BetaBinomial("y", n=trials.astype(np.int64), alpha=above, beta=below, observed=y)


def declare_linked(noise: Structured, f: Any) -> None:
    """Add the values `y` and their noise's variables, given f at the observations."""
    y, scale = noise.samples.y[noise.observed], noise.samples.scale[noise.observed]
    (kind,) = noise.kinds
    if kind == "binomial":
        _shares(f, y, scale)
    elif kind == "tweedie":
        _tweedie(f, y, noise.value_unit)
    elif kind == "poisson":
        pm.Poisson("y", scale * f, observed=y)
    else:
        shape = 1 / pm.LogNormal("dispersion", *DISPERSION_PRIOR)
        if kind == "gamma":
            pm.Gamma("y", alpha=shape, beta=shape / f, observed=y)
        else:
            pm.NegativeBinomial("y", mu=scale * f, alpha=shape, observed=y)
