"""The spike-and-slab sampler for noise that is more than white."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.shrinkage.spike_slab import ETA, RHO, TAU, Prior
from bayeslet.kernels.weighted.spike_slab import State, advance, empty_chances
from bayeslet.models.core.model import Labelled
from bayeslet.models.core.series import Walker
from bayeslet.models.core.weighted import WeightedSampler
from bayeslet.models.spike_slab.sampler import HYPERPARAMETERS, draw_unit_slab, prunes


@dataclass(frozen=True)
class WeightedSpikeSlab(WeightedSampler):
    prior: Prior
    fixed: dict[str, Floats]

    def initial(self, rng: np.random.Generator) -> State:
        basis = self.frame.basis
        power = np.add.reduceat(self.frame.observed**2, basis.edges[:-1]) / np.diff(basis.edges)
        hyper = rng.uniform(0.05, 0.7, (3, basis.levels))
        hyper[TAU] = (1 + power) * np.exp(rng.normal(1, 1, basis.levels))
        for name, values in self.fixed.items():
            hyper[HYPERPARAMETERS.index(name)] = values
        return State(self.zeros(), hyper, np.ones(basis.size))

    def update(self, walker: Walker, sweeps: int, rng: np.random.Generator) -> None:
        fixed = self.columns, self.frame.basis.parents, self.prior, self.scaling_variance
        advance(*fixed, walker.own, walker.noise, sweeps, rng)

    def roots(self, own: State) -> Floats:
        basis = self.frame.basis
        slab = np.sqrt(own.hyper[TAU, basis.level_of()] * own.mixing)
        return np.where(own.coefficients[: basis.size, 0] != 0, slab, 0)[:, None, None]

    def record(self, walker: Walker) -> dict[str, Labelled]:
        rows = zip(HYPERPARAMETERS, walker.own.hyper.copy(), strict=True)
        return {name: (("level",), row) for name, row in rows if name not in self.fixed}

    def constants(self) -> dict[str, Labelled]:
        return {name: (("level",), values) for name, values in self.fixed.items()}

    def _prune_chances(self, walker: Walker) -> Floats:
        """Of each node under a live parent, given which coefficients are zero."""
        basis, hyper = self.frame.basis, walker.own.hyper
        loaded = self.split(walker)[0][:, 0] != 0
        for start, stop in pairwise(basis.edges[:-1]):
            loaded[basis.parents[start:stop][loaded[start:stop]]] = True
        chances = hyper[ETA] / np.maximum(empty_chances(hyper)[1:], 1e-300)
        return np.where(loaded, 0, chances[basis.level_of()])

    def _down(self, factors: Floats) -> Floats:
        """The product over each node and its ancestors."""
        basis = self.frame.basis
        for start, stop in reversed(list(pairwise(basis.edges[:-1]))):
            factors[start:stop] *= factors[basis.parents[start:stop]]
        return factors

    def states(self, walker: Walker) -> dict[str, Floats]:
        found = {"inclusion": 1.0 * (self.split(walker)[0][:, 0] != 0)}
        if prunes(self.fixed):
            found["pruned"] = 1 - self._down(1 - self._prune_chances(walker))
        return found

    def variables(self, walker: Walker, rng: np.random.Generator) -> dict[str, Any]:
        """What the tree does not reach comes from the prior."""
        basis, (details, scaling) = self.frame.basis, self.split(walker)
        hyper, kept = walker.own.hyper[:, basis.level_of()], details[:, 0] != 0
        marks, more = rng.random((2, basis.size))
        alive = self._down(1.0 * (marks >= self._prune_chances(walker))) > 0
        reached = (basis.parents < 0) | alive[basis.parents]
        unused = draw_unit_slab(self.prior.slab, basis.size, rng)
        found = {
            "included": np.where(alive, kept, more < hyper[RHO]),
            "pruned": np.where(reached, ~alive, marks < hyper[ETA]),
            "slab": np.where(kept, details[:, 0] / np.sqrt(hyper[TAU]), unused),
            "coarse": scaling,
        }
        return found | {name: values for name, (_, values) in self.record(walker).items()}

    def load(self, variables: dict[str, Any], walker: Walker) -> None:
        hyper, (details, scaling) = walker.own.hyper, self.split(walker)
        for row, name in zip(hyper, HYPERPARAMETERS, strict=True):
            row[:] = variables.get(name, row)
        alive = self._down(np.ones(len(details)) - variables.get("pruned", 0))
        sd = np.sqrt(hyper[TAU, self.frame.basis.level_of()])
        details[:, 0] = alive * variables["included"] * variables["slab"] * sd
        scaling[:] = variables["coarse"]
