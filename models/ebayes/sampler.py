"""The empirical Bayes posterior, level by level, and exact draws from it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.shrinkage import ebayes
from bayeslet.kernels.shrinkage.slabs import LAPLACE
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.model import Labelled, Run
from bayeslet.models.core.sampler import Draw, Point, Sampler

_EM_STEPS = 40
_IMPUTATIONS = 4  # from one draw to the next


class Rule(NamedTuple):
    slab: int
    a: float | None
    w: float | None

    def fit(self, observed: Floats, edges: Integers) -> Floats:
        """Each level's slab variance and weight, as two rows."""
        found = []
        for start, stop in pairwise(edges):
            x, tau = observed[start:stop], 1.0 if self.a is None else 2 / self.a**2
            weight = np.nan if self.w is None else float(self.w)
            if self.slab == LAPLACE and self.a is None:
                tau = ebayes.fit_scale(x, self.slab, weight)
            found.append((tau, ebayes.profile(x, self.slab, tau, weight)[0]))
        return np.transpose(found)


@dataclass(frozen=True)
class EBayesSampler(Sampler):
    slab: int
    tau: Floats
    weight: Floats

    @classmethod
    def imputing(cls, frame: Frame, rule: Rule, run: Run) -> Self:
        """A sampler for incomplete data, with hyperparameters from stochastic EM."""
        edges, (rng,) = frame.basis.edges, run.generators(1)
        history = [rule.fit(frame.observed, edges)]
        point = cls(frame, 1, rule.slab, *history[0]).start(rng)
        for _ in range(_EM_STEPS):
            sampler = cls(frame, _IMPUTATIONS, rule.slab, *history[-1])
            sampler.advance(point, rng)
            history.append(rule.fit(frame.observed + sampler.completion(point)[0], edges))
        return cls(frame, _IMPUTATIONS, rule.slab, *np.median(history[_EM_STEPS // 2 :], axis=0))

    def _levels(self) -> list[tuple[slice, float, float]]:
        spans = (slice(*span) for span in pairwise(self.frame.basis.edges))
        return list(zip(spans, self.tau, self.weight, strict=True))

    def _posterior_of(self, observed: Floats) -> Floats:
        return np.hstack([ebayes.posterior(observed[s], self.slab, *p) for s, *p in self._levels()])

    @cached_property
    def posterior(self) -> Floats:
        """Inclusion probabilities, means and variances of the frame's own coefficients."""
        return self._posterior_of(self.frame.observed)

    def median(self) -> Floats | None:
        if not self.frame.data.noise.complete:
            return None
        x, inclusion = self.frame.observed, self.posterior[0]
        return np.concatenate(
            [ebayes.median(x[s], self.slab, t, inclusion[s]) for s, t, _ in self._levels()]
        )

    def initial(self, rng: np.random.Generator) -> Point:
        return {}

    def update(self, point: Point, observed: Any, sweeps: int, rng: np.random.Generator) -> Draw:
        known = observed is self.frame.observed
        inclusion, mean, _ = self.posterior if known else self._posterior_of(observed)
        edges = self.frame.basis.edges
        drawn = ebayes.draw(
            observed, edges, self.slab, np.ascontiguousarray(self.tau), inclusion, rng
        )
        return Draw(-0.5 * np.square(observed - drawn).sum(), drawn, mean, {"inclusion": inclusion})

    def record(self, point: Point) -> dict[str, Labelled]:
        return {}

    def constants(self) -> dict[str, Labelled]:
        scale = {"a": (("level",), np.sqrt(2 / self.tau))} if self.slab == LAPLACE else {}
        return {"w": (("level",), self.weight), **scale}
