"""The CRP model in PyMC: the hyperparameters, with ties and offsets integrated out."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.crp.circuit import circuit
from bayeslet.kernels.crp.posterior import Grid, Prior
from bayeslet.kernels.crp.pyramid import children
from bayeslet.kernels.crp.score import nested_order
from bayeslet.models.core.observations import Observations
from bayeslet.models.crp.engine import CrpEngine
from bayeslet.models.crp.op import CrpLogDensity, CrpLogEvidence
from bayeslet.models.symbolic.marginal import Drawer, Marginal, declare_drawn
from bayeslet.models.symbolic.names import add_own_coords, own


@dataclass(frozen=True, eq=False)
class CrpMarginal(Marginal):
    """The kinds of hyperparameter are M and ρ. `m` and `tau` are arrays by level, or None."""

    m: Floats | None
    tau: Floats | None
    connected: bool
    periodic: bool

    def _axes(self) -> list[int]:
        """How many axes each level halves, from the finest."""
        depth = (max(self.shape) - 1).bit_length()
        return [sum(length > 2**j for length in self.shape) for j in range(depth)]

    def hyperparameters(self) -> Any:
        """M and τ get a weak prior at the finest level, and grow by half-normal steps in logs."""
        depth = len(axes := self._axes())

        def growing(name: str, given: Any, mu: float) -> Any:
            if given is not None:
                return given
            finest = pm.Normal(f"log_{name}_finest", mu, 2)
            steps = [pm.HalfNormal(f"log_{name}_step", 2, shape=depth - 1)] if depth > 1 else []
            logs = pt.concatenate([finest[None], *steps]).cumsum()
            return pm.Deterministic(name, pt.exp(logs), dims=own("level"))

        add_own_coords({"level": np.arange(1, depth + 1)})
        m, tau = growing("m", self.m, -1), growing("tau", self.tau, 0)
        return pt.stack([m, tau**2 / 2.0 ** (np.cumsum(axes) - axes)])

    def log_density(self, standardised: Any, hyperparameters: Any) -> Any:
        """One Op for each run of levels that halve the same axes."""
        values, total, first = standardised.ravel()[nested_order(self.shape)], 0.0, 0
        for ndim, run in groupby(self._axes()):
            count = len(list(run))
            packed = pt.concatenate([hyperparameters[:, first : first + count].ravel(), values])
            sizes = np.array([2**ndim, count])
            total += CrpLogDensity()(packed, sizes, *circuit(ndim, self.connected))[0]
            width, first = 2 ** (ndim * count), first + count
            values = values.reshape((-1, width)).sum(axis=1) / np.sqrt(width)
        return total

    def drawer(self) -> Drawer:
        grid = Grid(self.shape, 0, self.periodic, self.connected)
        return lambda y, by_level, rng: grid.draw(y, Prior(*by_level), rng)


def declare(engine: CrpEngine, data: Observations) -> pm.Model:
    y, grid = data.standardised, engine.grid
    marginal = CrpMarginal(y.shape, engine.m, engine.tau, grid._connected, data.periodic)
    with pm.Model(model=None) as model:
        by_level, total = marginal.hyperparameters(), -(y.size - 1) * np.log(data.sigma)
        for j, level in enumerate(grid.levels(y)):
            z = children(level, 0, math.prod(level.groups))
            total += CrpLogEvidence()(by_level[:, j], z, *grid.circuit(level))[0]
        pm.Potential("log_marginal_likelihood", total)
        declare_drawn(marginal, by_level, data)
    return model
