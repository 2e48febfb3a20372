"""The CRP model in PyMC: the hyperparameters, with ties and offsets integrated out."""

import math
from dataclasses import dataclass
from functools import cached_property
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
from bayeslet.models.core.checks import by_level
from bayeslet.models.core.observations import Observations
from bayeslet.models.crp.engine import CrpEngine
from bayeslet.models.crp.op import CrpLogDensity
from bayeslet.models.symbolic.marginal import Marginal, marginal_terms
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

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self.shape, 0, self.periodic, self.connected)

    def log_density(self, standardised: Any, by_level: Any) -> Any:
        if isinstance(standardised, np.ndarray):
            return self._of_constants(standardised, by_level)
        return self._of_tensor(standardised, by_level)

    def _of_constants(self, standardised: Floats, by_level: Any) -> Any:
        """One Op for each level. The sides need not be powers of two."""
        total = 0.0
        for j, level in enumerate(self._grid.levels(standardised)):
            z = children(level, 0, math.prod(level.groups))
            total += CrpLogDensity()(by_level[:, j], z, *self._grid.circuit(level))[0]
        return total

    def _of_tensor(self, standardised: Any, by_level: Any) -> Any:
        """One Op for each run of levels that halve the same axes."""
        values, total, first = standardised.ravel()[nested_order(self.shape)], 0.0, 0
        for ndim, run in groupby(self._axes()):
            count = len(list(run))
            packed = pt.concatenate([by_level[:, first : first + count].ravel(), values])
            sizes = np.array([2**ndim, count])
            total += CrpLogDensity()(packed, sizes, *circuit(ndim, self.connected))[0]
            width, first = 2 ** (ndim * count), first + count
            values = values.reshape((-1, width)).sum(axis=1) / np.sqrt(width)
        return total

    def draw(self, standardised: Floats, by_level: Floats, rng: np.random.Generator) -> Floats:
        return self._grid.draw(standardised, Prior(*by_level), rng)


def declare(engine: CrpEngine, data: Observations) -> pm.Model:
    shape = data.standardised.shape
    marginal = CrpMarginal(shape, engine.m, engine.tau, engine.grid._connected, data.periodic)
    return marginal.declare(data)


@marginal_terms
def term(model: Any, shape: tuple[int, ...]) -> CrpMarginal:
    if sum(length > 1 for length in shape) > 3:
        raise ValueError(f"crp takes at most three dimensions, not shape {shape}: use warp")
    if math.prod(shape).bit_count() > 1:
        raise ValueError(
            f"crp's marginal likelihood needs sides that are powers of two, not shape {shape}: on "
            "other grids it counts some values twice, which would bias sigma and mean. Use warp."
        )
    depth = (max(shape) - 1).bit_length()
    m = None if model.m is None else by_level("m", model.m, depth)
    tau = None if model.tau is None else by_level("tau", model.tau, depth)
    return CrpMarginal(shape, m, tau, model.configurations == "connected", False)
