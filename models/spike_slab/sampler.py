"""The spike-and-slab kernel, under the names of the declared model's variables."""

from dataclasses import dataclass

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.shrinkage.slabs import CAUCHY, LAPLACE
from bayeslet.kernels.shrinkage.spike_slab import TAU, Prior, Tree, advance
from bayeslet.models.core.model import Labelled
from bayeslet.models.core.sampler import Draw, Point, Sampler

HYPERPARAMETERS = ("tau", "rho", "eta")


def prunes(fixed: dict[str, Floats]) -> bool:
    return "eta" not in fixed or bool(fixed["eta"].any())


def draw_unit_slab(slab: int, size: int, rng: np.random.Generator) -> Floats:
    """Draws from a slab with τ = 1."""
    if slab == LAPLACE:
        return rng.laplace(0, np.sqrt(0.5), size)
    sd = np.sqrt(1 / (1 - rng.random(size)) ** 2 - 1) if slab == CAUCHY else 1
    return sd * rng.standard_normal(size)


@dataclass(frozen=True)
class SpikeSlabSampler(Sampler):
    prior: Prior
    fixed: dict[str, Floats]

    def initial(self, rng: np.random.Generator) -> Point:
        """States and coefficients need no start: the first update draws them afresh."""
        basis = self.frame.basis
        power = np.add.reduceat(self.frame.observed**2, basis.edges[:-1]) / np.diff(basis.edges)
        starts = (
            (1 + power) * np.exp(rng.normal(1, 1, basis.levels)),
            *rng.uniform(0.05, 0.95, (2, basis.levels)),
        )
        point = {k: v for k, v in zip(HYPERPARAMETERS, starts, strict=True) if k not in self.fixed}
        return point | (
            {"noise_variance": np.exp(rng.normal(0, 0.5))} if self.prior.free[3] else {}
        )

    def update(self, point: Point, observed: Floats, sweeps: int, rng: np.random.Generator) -> Draw:
        basis, known = self.frame.basis, self.fixed | point
        hyper = np.array([known[name] for name in HYPERPARAMETERS])
        tree, variance = (
            Tree(observed, basis.edges, basis.parents),
            point.get("noise_variance", 1.0),
        )
        log_marginal, variance, out = advance(tree, self.prior, hyper, float(variance), sweeps, rng)
        moved = dict(zip((*HYPERPARAMETERS, "noise_variance"), (*hyper, variance), strict=True))
        point.update({name: value for name, value in moved.items() if name in point})

        scale = np.repeat(np.sqrt(variance * hyper[TAU]), np.diff(basis.edges))
        unused = draw_unit_slab(self.prior.slab, observed.size, rng)
        point["slab"] = np.where(out.coefficients != 0, out.coefficients / scale, unused)
        point["included"], states = out.included, {"inclusion": out.kept_probability}
        if prunes(self.fixed):
            point["pruned"], states["pruned"] = out.pruned, out.pruned_probability
        return Draw(log_marginal, out.coefficients, out.expected, states)

    def record(self, point: Point) -> dict[str, Labelled]:
        return {name: (("level",), point[name]) for name in HYPERPARAMETERS if name in point}

    def constants(self) -> dict[str, Labelled]:
        return {name: (("level",), values) for name, values in self.fixed.items()}
