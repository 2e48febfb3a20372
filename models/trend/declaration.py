"""The trend model in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.trend.prior import LOUDEST, QUIETEST
from bayeslet.models.symbolic.distribution import Drawn, DrawnRV
from bayeslet.models.symbolic.names import own
from bayeslet.models.symbolic.noise import data_coords, declare_observations
from bayeslet.models.symbolic.step import attach
from bayeslet.models.trend.sampler import TrendSampler


class LogVarianceRV(DrawnRV):
    name = "log_variance_chain"
    signature = "(n),()->(n)"

    @staticmethod
    def draw(rng: np.random.Generator, mu: Any, phi: float) -> Any:
        h, above = np.empty(mu.size), 0.0
        for t in range(mu.size):
            step = np.log(rng.standard_cauchy() ** 2)
            above = phi * above + step if t else step / np.sqrt(1 - phi**2)
            h[t] = mu[t] + above
        return h


class LogVariance(Drawn):
    """An AR(1) about `mu` whose steps have the density sech(η / 2) / 2π."""

    rv_op = LogVarianceRV()

    def logp(value: Any, mu: Any, phi: Any) -> Any:
        above, root = value - mu, pt.sqrt(1 - phi**2)
        later = above[..., 1:] - phi[..., None] * above[..., :-1]
        steps = pt.concatenate([above[..., :1] * root[..., None], later], axis=-1)
        return (steps / 2 - pt.softplus(steps) - np.log(np.pi)).sum(axis=-1) + pt.log(root)


def _sd(unit: Any, log_variance: Any) -> Any:
    return np.sqrt(unit) * pt.exp(pt.clip(log_variance, QUIETEST, LOUDEST) / 2)


def own_coords(sampler: TrendSampler) -> dict[str, Any]:
    return sampler.coords() | {"interval": np.arange(sampler.nodes.step.size)}


def declare_path(sampler: TrendSampler) -> Any:
    """`start` and `shock` are in units of their prior sds."""
    prior, nodes, orders = sampler.prior, sampler.nodes, sampler.orders
    shape = sampler.coords()["order"].size, nodes.step.size
    by_order = {"shape": shape[0], "dims": own("order")}
    by_interval = {"shape": shape, "dims": own("order", "interval")}

    mu = pm.Normal("mu", prior.centre[orders], prior.sd[orders], **by_order)
    phi = pm.Beta("phi", *prior.persistence[orders].T, **by_order)
    h = LogVariance("h", mu[:, None] * np.ones(shape), phi, **by_interval)
    shocks = pm.Normal("shock", **by_interval) * _sd(prior.unit[orders], h)
    start_sd = pt.as_tensor([prior.spread])
    if (derivatives := prior.highest - 1) > 0:
        lone = np.zeros((derivatives, 1)), np.zeros(derivatives)
        h_start = LogVariance("h_start", *lone, shape=(derivatives, 1))[:, 0]
        start_sd = pt.concatenate([start_sd, _sd(prior.start_unit[:derivatives], h_start)])
    start = pm.Normal("start", shape=prior.highest) * start_sd

    drift = 0.0
    for k in reversed(range(prior.highest)):
        steps = drift + (shocks[k - orders.start] if k >= orders.start else 0.0)
        path = pt.concatenate([start[k : k + 1], steps]).cumsum()
        drift = path[:-1] * (nodes.span if k == 2 else nodes.step)
    return path


def declare(sampler: TrendSampler) -> pm.Model:
    with pm.Model(coords=own_coords(sampler) | data_coords(sampler.data), model=None) as model:
        declare_observations(sampler.data, declare_path(sampler))
    return attach(model, sampler)
