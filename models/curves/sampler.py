"""The Markov kernel for one tree."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.curves import deviations, effects, gaps
from bayeslet.kernels.curves.basis import Tree
from bayeslet.kernels.curves.effects import Effects
from bayeslet.kernels.curves.layout import Layout
from bayeslet.models.core.markov import MarkovSampler, Point
from bayeslet.models.curves.data import Standardised, residuals

_MOST_COARSE = 36
_SHOWS = 1.5  # a level's variance over the finest's, from which deviations show in it
_QUIETEST = 1e-8  # the least reference, over the residual variance
_SEEDS = 0.05  # the active nodes a level that have no active parent


def _layout(data: Standardised, tree: Tree) -> Layout:
    """What depends on the data depends on the residuals of least squares alone."""
    level = np.unique(np.log2(tree.width).astype(int), return_inverse=True)[1][tree.node]
    left = residuals(data.filled, data.matrix) @ tree.functions.T
    freedom = len(left) - data.matrix.shape[1]
    squares = np.square(left).sum(axis=0) / freedom
    reference = np.maximum(np.bincount(level, squares) / np.bincount(level), _QUIETEST)
    shows = np.append(reference[:-1] > _SHOWS * reference[0], True)
    wanted = min(int(np.sum(level >= shows.argmax())), _MOST_COARSE)
    coarse = int(np.searchsorted(tree.node, tree.node[wanted]) if wanted < level.size else wanted)
    share = tree.width / tree.width[1]
    height, shape = np.log2(4 * share), left[:, :coarse].T @ left[:, :coarse] / freedom
    return Layout(coarse, tree.node, level, reference, tree.parent, height, _SEEDS * share, shape)


@dataclass
class Walker:
    effects: Effects
    variances: Floats  # the state of `kernels.curves.deviations`
    observed: Floats  # the coefficients of the curves, with their gaps filled
    log_density: float = 0.0


@dataclass(frozen=True)
class CurvesSampler(MarkovSampler[Walker]):
    sweeps: ClassVar[int] = 2

    data: Standardised
    functions: sparse.csr_array
    layout: Layout
    observed: Floats

    @classmethod
    def of(cls, data: Standardised, tree: Tree) -> Self:
        observed = np.ascontiguousarray(data.filled @ tree.functions.T)
        return cls(data, tree.functions, _layout(data, tree), observed)

    @cached_property
    def _gram(self) -> Floats:
        return self.data.matrix.T @ self.data.matrix

    @cached_property
    def _is_orthogonal(self) -> bool:
        return bool(abs(np.triu(self._gram, 1)).max() < 0.2 * len(self.observed))

    @cached_property
    def _gaps(self) -> tuple[Integers, gaps.Columns, Floats]:
        coarse = self.functions[: self.layout.coarse].toarray()
        return gaps.find_gaps(self.data.missing), gaps.columns_of(self.functions), coarse.T

    def start(self, rng: np.random.Generator) -> Walker:
        """From least squares, with scales that are scattered about ones wide enough for it."""
        fitted, layout = np.linalg.lstsq(self.data.matrix, self.observed)[0], self.layout
        count = len(fitted)
        scales = effects.CENTRE + effects.SPREAD * rng.normal(size=(count, effects.CENTRE.size))
        needed = fitted**2 / layout.reference[0]
        parts = np.split(needed, [1, layout.coarse], axis=1)
        for which, part in zip(
            (effects.CONSTANT, effects.COARSE, effects.FINE), parts, strict=True
        ):
            scales[:, which] += np.log1p(part.max(axis=1, initial=0) / 4)
        state = Effects(np.ones(count), scales, np.ones((count, layout.parent.size)), fitted.copy())
        variances = rng.normal(size=layout.reference.size + 2) / 3
        variances[-2:] += deviations.FREEDOM_CENTRE
        observed = self.observed.copy() if self.data.missing.any() else self.observed
        return Walker(state, variances, observed)

    def _redraw(
        self, state: Effects, coarse: Floats, fine: Floats, products: Floats, rng: Any
    ) -> None:
        """All effects together, because one at a time is slow if their columns are correlated."""
        variances = np.array([effects.fine_variances(self.layout, row) for row in state.scales])
        effects.redraw_fine(self.layout, state, variances, self._gram, fine, products * fine, rng)
        rows, size = np.flatnonzero(state.present), self.layout.coarse
        system = self._gram[rows][:, None, rows, None] * coarse[:, None]
        for at, k in enumerate(rows):
            system[at, :, at] += np.linalg.inv(
                effects.coarse_covariance(self.layout, state.scales[k])
            )
        root = linalg.cholesky(system.reshape(rows.size * size, -1), check_finite=False)
        pull = (products[rows, :size] @ coarse).ravel() + rng.standard_normal(len(root)) @ root
        drawn = linalg.cho_solve((root, False), pull, check_finite=False)
        state.coefficients[rows, :size] = drawn.reshape(-1, size)

    def _sweep(self, walker: Walker, rng: np.random.Generator) -> None:
        layout, state, matrix = self.layout, walker.effects, self.data.matrix
        fitted = matrix @ state.coefficients
        left = walker.observed - fitted
        coarse, squares = left[:, : layout.coarse], np.einsum("ij,ij->j", left, left)
        factor, fine, walker.log_density = deviations.update_deviations(
            layout, walker.variances, coarse.T @ coarse, squares, len(left), rng
        )
        if walker.observed is not self.observed:
            places, columns, functions = self._gaps
            gaps.fill_gaps(places, columns, functions @ factor.T, factor, fine, left, rng)
            walker.observed = left + fitted

        products = matrix.T @ walker.observed
        if not self._is_orthogonal and state.present.sum() > 1:
            self._redraw(state, factor.T @ factor, fine, products, rng)
        prior = deviations.prior_scatter(layout, walker.variances)[: layout.coarse]
        freedom = np.exp(walker.variances[-2]) + layout.coarse + len(left)
        for k, (row, chance) in enumerate(zip(self._gram, self.data.chances, strict=True)):
            miss = (products[k] - row @ state.coefficients) / row[k]
            coarse = (
                walker.observed[:, : layout.coarse]
                - matrix @ state.coefficients[:, : layout.coarse]
            )
            coarse -= matrix[:, [k]] * miss[: layout.coarse]
            covariance = deviations.error_covariance(
                coarse.T @ coarse, prior, freedom, row[k], miss, rng
            )
            likelihood = effects.Likelihood(state.coefficients[k] + miss, covariance, fine * row[k])
            effects.update_effect(layout, state, k, chance, likelihood, rng)

    def update(self, walker: Walker, sweeps: int, rng: np.random.Generator) -> None:
        for _ in range(sweeps):
            self._sweep(walker, rng)

    def step(self, walker: Walker, rng: np.random.Generator) -> Walker:
        self.update(walker, self.sweeps, rng)
        return walker

    def signal(self, walker: Walker) -> Floats:
        """The standardised effects."""
        return walker.effects.coefficients @ self.functions

    def sigma(self, walker: Walker) -> float:
        """The typical sd of the finest deviations, in the data's units."""
        ratio = np.exp(walker.variances[0]) + deviations.FLOOR
        return self.data.unit * float(np.sqrt(self.layout.reference[0] * ratio))

    def log_likelihood(self, walker: Walker) -> float:
        return walker.log_density

    @cached_property
    def first_fine(self) -> int:
        """The first node whose state is not always active."""
        return int(self.layout.node[self.layout.coarse - 1]) + 1

    def _thresholds(self, scales: Floats, active: Floats) -> Floats:
        """Each node's chance of being active, given its parent's state."""
        parent, chance = self.layout.parent, expit(scales)
        found = np.where(active[:, parent], chance[:, [effects.HEIR]], self.layout.seed)
        found[:, parent < self.first_fine] = chance[:, [effects.TOP]]
        found[:, : self.first_fine] = 1
        return found

    def _scaled(self, scales: Floats, values: Floats, power: int) -> Floats:
        """Values times a root of their prior covariance, or times its inverse."""
        found, size = np.empty(values.shape), self.layout.coarse
        for own, row, out in zip(scales, values, found, strict=True):
            root = np.linalg.cholesky(effects.coarse_covariance(self.layout, own))
            out[:] = row * effects.fine_variances(self.layout, own) ** (power / 2)
            out[:size] = np.linalg.matrix_power(root, power) @ row[:size]
        return found

    def point_of(self, walker: Walker, rng: np.random.Generator) -> Point:
        """The declared model's variables. What the walker leaves open is drawn from its prior."""
        present, scales, active, coefficients = walker.effects
        threshold, used = self._thresholds(scales, active), present[:, None] * active
        slab = self._scaled(scales, coefficients, -1)
        point = {
            "present": present.astype(int),
            "scales": scales.copy(),
            "gate": rng.uniform(threshold * (1 - active), np.where(active, threshold, 1)),
            "slab": np.where(used[:, self.layout.node], slab, rng.standard_normal(slab.shape)),
            "variances": walker.variances.copy(),
        }
        if self.data.missing.any():
            point["y_unobserved"] = (walker.observed @ self.functions)[self.data.missing]
        return point

    def move_to(self, point: Point, walker: Walker) -> None:
        present, scales, active, coefficients = walker.effects
        present[:], scales[:], walker.variances[:] = (
            point[name] for name in ("present", "scales", "variances")
        )
        # Each pass settles one more generation of the nodes.
        while (active != (now := point["gate"] < self._thresholds(scales, active))).any():
            active[:] = now
        used = present[:, None] * active[:, self.layout.node]
        coefficients[:] = used * self._scaled(scales, point["slab"], 1)
        if self.data.missing.any():
            filled = self.data.filled.copy()
            filled[self.data.missing] = point["y_unobserved"]
            walker.observed = np.ascontiguousarray(filled @ self.functions.T)
