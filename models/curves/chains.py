"""The posterior of the effects: an equal mixture over random trees."""

from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.curves.basis import random_tree
from bayeslet.models.core.model import Run
from bayeslet.models.curves.data import Standardised
from bayeslet.models.curves.sampler import CurvesSampler
from bayeslet.models.fitting.blas import serial_blas
from bayeslet.models.fitting.calibration import narrowing
from bayeslet.models.fitting.chains import driver

_TREES = 24
ORDERS = (2, 1, 3)  # of the trees' polynomials, in turn: lines, steps and parabolas
_TUNE = 25  # draws for each tree
_FEWEST_STORED = 25  # draws a chain
_LEAST_ESS = 200


class Draws(NamedTuple):
    """Each leads with (chain, draw), or with the draw alone while a chain makes them."""

    f: Floats
    present: Floats
    sigma: Floats
    lp: Floats
    tree: Integers


class Posterior(NamedTuple):
    draws: Draws
    problems: list[str]
    interrupted: bool


class _Chain:
    """It has a walker for each tree, and visits them all in a random order, again and again."""

    def __init__(self, samplers: list[CurvesSampler], rng: np.random.Generator) -> None:
        self.samplers, self.rng = samplers, rng
        self.walkers = [sampler.start(rng) for sampler in samplers]
        self.waiting: list[int] = []
        # Filled gaps hold the effects back, in proportion to their share.
        self.sweeps = 1 + int(4 * samplers[0].data.missing.mean())

    def discard(self, count: int) -> None:
        for sampler, walker in zip(self.samplers, self.walkers, strict=True):
            sampler.update(walker, count * self.sweeps, self.rng)

    def _draw(self) -> tuple[Floats, Floats, float, float, int]:
        self.waiting = self.waiting or self.rng.permutation(len(self.samplers)).tolist()
        tree = self.waiting.pop()
        sampler, walker = self.samplers[tree], self.walkers[tree]
        sampler.update(walker, self.sweeps, self.rng)
        present = walker.effects.present.copy()
        return sampler.curves(walker), present, sampler.sigma(walker), walker.log_density, tree

    def sample(self, count: int) -> Draws:
        return Draws(*map(np.array, zip(*(self._draw() for _ in range(count)), strict=True)))


def sampler_of(data: Standardised, order: int, rng: np.random.Generator) -> CurvesSampler:
    return CurvesSampler.of(data, random_tree(data.x, order, rng))


def _problems(draws: Draws) -> list[str]:
    """Neighbouring draws come from different trees, so their autocorrelation hides a slow walker.
    How far the chains disagree within each tree does not."""
    chains = len(draws.tree)
    if chains < 2 or not all(np.unique(trees).size == _TREES for trees in draws.tree):
        return []
    disagreement = sum(
        np.var(
            [f[own == tree].mean(axis=0) for f, own in zip(draws.f, draws.tree, strict=True)],
            axis=0,
            ddof=1,
        )
        for tree in range(_TREES)
    )
    worst = (disagreement / (draws.f.var(axis=(0, 1)) + 1e-300)).max()
    if worst * _LEAST_ESS <= chains * _TREES**2:
        return []
    return [
        f"Not converged: within each basis the chains disagree, and are worth "
        f"{chains * _TREES**2 / worst:.0f} draws (at least {_LEAST_ESS} needed). Long gaps and "
        "correlated effects slow them; ask for more draws and more tuning."
    ]


def _narrow(f: Floats, tree: Integers, present: np.ndarray) -> None:
    """Draw an effect's draws in towards their mean, in place, by the stack's rule.

    The draws in which the effect is absent stay zero.
    """
    chosen, trees = f[present], tree[present]
    used = np.unique(trees)
    if len(chosen) < 2 * _TREES or not (total := chosen.var(axis=0, ddof=1)).all():
        return
    within = sum(chosen[trees == k].var(axis=0) * np.sum(trees == k) for k in used)
    share = np.mean(within / total) / (len(chosen) - used.size)
    centre = chosen.mean(axis=0)
    f[present] = centre + narrowing(share) * (chosen - centre)


def sample(data: Standardised, run: Run) -> Posterior:
    curves, positions = data.filled.shape
    copies = 1 + run.chains * bool(data.missing.any())
    run.require(8 * _TREES * positions * (copies * curves + 200), "sampling", "Use fewer positions")
    size = data.matrix.shape[1] * positions
    wanted = 8 * size * run.chains * min(run.draws, _FEWEST_STORED) / run.stored_share
    run.require(wanted, "storing the draws", "Use fewer positions")
    stored, (rng, *streams) = run.stored_draws(size), run.generators(1 + run.chains)
    kept = []
    with serial_blas(), driver(run) as drive:
        samplers = [sampler_of(data, ORDERS[k % len(ORDERS)], rng) for k in range(_TREES)]
        chains = [_Chain(samplers, stream) for stream in streams]
        for span, batches in drive.run(chains, run, _TUNE, 5):
            rows = np.isin(span, stored)
            kept.append([np.array(field)[:, rows] for field in zip(*batches, strict=True)])
    if not kept:
        raise KeyboardInterrupt
    draws = Draws(*(np.concatenate(field, axis=1) for field in zip(*kept, strict=True)))
    problems = _problems(draws)
    for k in range(draws.f.shape[2]):
        _narrow(draws.f[:, :, k], draws.tree, draws.present[..., k] > 0)
    return Posterior(draws._replace(f=data.effects(draws.f)), problems, drive.stop.is_set())
