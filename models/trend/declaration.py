"""The trend in PyMC: whole, or as a term of the user's model."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.trend.prior import LOUDEST, QUIETEST
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.series import Walker
from bayeslet.models.symbolic.distribution import Drawn, DrawnRV
from bayeslet.models.symbolic.names import add_own_coords, own
from bayeslet.models.symbolic.noise import data_coords, declare_observations
from bayeslet.models.symbolic.prior import prior_terms
from bayeslet.models.symbolic.step import attach
from bayeslet.models.symbolic.term import SIZE, Coarse, Term
from bayeslet.models.trend.sampler import TrendSampler

# By order: the mean and sd of μ, and the Beta parameters of φ. A fit's are vaguer, which lets a few
# prior draws in a hundred reach thousands of times the scale.
_CENTRE = np.array([-8.0, -7.0, -5.0])
_SD = np.array([1.5, 3.0, 3.0])
_PERSISTENCE = np.array([[1.0, 10.0], [10.0, 6.0], [10.0, 6.0]])
_ALONE = -4.5, 2.0, (2.0, 8.0)  # for order 1, if it must follow slopes as well
_MOST_SWEEPS = 16  # a short series gets more than in a fit, which can try again if it has not mixed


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


@dataclass(frozen=True)
class TrendTerm(Term, TrendSampler):
    """The smoothest shapes are the first level and, if there is one, the first slope."""

    louder: ClassVar = 0.0, 0.0, 0.0
    """Beside a rough start, another term can take the wrong part for good, as a log sd does."""

    def declare(self) -> Any:
        add_own_coords(own_coords(self))
        return declare_path(self)

    def shapes(self) -> Floats:
        positions = np.append(0, self.nodes.step.cumsum())
        return np.vander(positions, min(self.prior.highest, 2), increasing=True)

    def coarse(self, walker: Walker) -> Coarse:
        count = min(self.prior.highest, 2)
        return Coarse(walker.own.states[0, :count].copy(), self._sds(walker.own)[0][:count])

    def shift(self, walker: Walker, change: Floats) -> None:
        walker.own.states[:, 0] += self.shapes() @ change
        walker.own.states[:, 1 : change.size] += change[1:]


@prior_terms
def term(model: Any, blank: Observations) -> TrendTerm:
    if blank.periodic:
        raise ValueError("a trend cannot join its ends: for boundary='periodic' use spike-slab")
    plain = model._sampler(blank)
    centre, sd, persistence = _CENTRE.copy(), _SD.copy(), _PERSISTENCE.copy()
    if plain.prior.highest == 1:
        centre[0], sd[0], persistence[0] = _ALONE
    prior = plain.prior._replace(centre=centre, sd=sd, persistence=persistence, spread=SIZE)
    sweeps = model.sweeps or np.clip(4096 // blank.standardised.size, plain.sweeps, _MOST_SWEEPS)
    return TrendTerm(blank, int(sweeps), (), plain.nodes, prior)
