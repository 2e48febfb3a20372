"""The posterior of the effects: an equal mixture over random trees."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.curves.basis import random_tree
from bayeslet.models.adjusting import band
from bayeslet.models.core.markov import MarkovSampler
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.core.posterior import Diagnostics, Estimate, Labelled, Posterior
from bayeslet.models.core.run import Run
from bayeslet.models.curves.data import Standardised
from bayeslet.models.curves.sampler import CurvesSampler, Walker
from bayeslet.models.fitting.blas import serial_blas
from bayeslet.models.fitting.chains import running
from bayeslet.models.fitting.convergence import of_draws
from bayeslet.models.fitting.summary import Store

_TREES = 24
ORDERS = (2, 1, 3)  # of the trees' polynomials, in turn: lines, steps and parabolas
_FEWEST_STORED = 25  # draws a chain
_LEAST_ESS = 200


@dataclass
class _Tour:
    walkers: list[Walker]  # one for each tree
    waiting: list[int]  # the trees that this round has yet to visit
    tree: int = 0


@dataclass(frozen=True)
class _Forest(MarkovSampler[_Tour]):
    """A chain visits all trees in a random order, again and again."""

    tune = 25  # draws for each tree

    trees: list[CurvesSampler]
    sweeps: int

    def start(self, rng: np.random.Generator) -> _Tour:
        return _Tour([tree.start(rng) for tree in self.trees], [])

    def warm_up(self, tour: _Tour, draws: int, rng: np.random.Generator) -> _Tour:
        for tree, walker in zip(self.trees, tour.walkers, strict=True):
            tree.update(walker, draws * self.sweeps, rng)
        return tour

    def step(self, tour: _Tour, rng: np.random.Generator) -> _Tour:
        tour.waiting = tour.waiting or rng.permutation(len(self.trees)).tolist()
        tour.tree = tour.waiting.pop()
        self.trees[tour.tree].update(tour.walkers[tour.tree], self.sweeps, rng)
        return tour

    def signal(self, tour: _Tour) -> Floats:
        return self.trees[tour.tree].signal(tour.walkers[tour.tree])

    def record(self, tour: _Tour) -> dict[str, Labelled]:
        walker = tour.walkers[tour.tree]
        return {
            "sigma": ((), self.trees[tour.tree].sigma(walker)),
            "basis": ((), tour.tree),
            "present": (("effect",), walker.effects.present > 0),
        }

    def log_likelihood(self, tour: _Tour) -> float:
        return tour.walkers[tour.tree].log_density


def sampler_of(data: Standardised, order: int, rng: np.random.Generator) -> CurvesSampler:
    return CurvesSampler.of(data, random_tree(data.x, order, rng))


def _problems(f: Floats, basis: Integers) -> tuple[str, ...]:
    """Neighbouring draws come from different trees, so their autocorrelation hides a slow walker.
    How far the chains disagree within each tree does not."""
    chains = len(basis)
    if chains < 2 or not all(np.unique(trees).size == _TREES for trees in basis):
        return ()
    disagreement = np.zeros(f.shape[2:])
    for tree in range(_TREES):
        means = [draws[own == tree].mean(axis=0) for draws, own in zip(f, basis, strict=True)]
        disagreement += np.var(means, axis=0, ddof=1)
    worst = (disagreement / (f.var(axis=(0, 1)) + 1e-300)).max()
    if worst * _LEAST_ESS <= chains * _TREES**2:
        return ()
    return (
        f"Not converged: within each basis the chains disagree, and are worth "
        f"{chains * _TREES**2 / worst:.0f} draws (at least {_LEAST_ESS} needed). Long gaps and "
        "correlated effects slow them; ask for more draws and more tuning.",
    )


def _narrowed(f: Floats, basis: Integers, present: Any) -> tuple[Floats, float]:
    """An effect's draws drawn in towards their mean, as for any mixture; and the factor.

    The draws in which the effect is absent stay zero.
    """
    chosen, trees = f[present], basis[present]
    used = np.unique(trees)
    if len(chosen) < 2 * _TREES or not (total := chosen.var(axis=0, ddof=1)).all():
        return f, 1.0
    within = sum(chosen[trees == k].var(axis=0) * np.sum(trees == k) for k in used)
    factor = band.narrowing(np.mean(within / total) / (len(chosen) - used.size))
    centre = chosen.mean(axis=0)
    return np.where(present[..., None], centre + factor * (f - centre), f), factor


def pooled_chance(present: Any, basis: Integers) -> float:
    """That an effect is there, if the tree is part of its prior: the trees' odds are averaged.

    An effect that is sparse in a few trees is plain in those alone, and a mean of their
    probabilities would miss it. A mean of Bayes factors is still one. It is never the lower.
    """
    there, count = np.bincount(basis.ravel(), present.ravel()), np.bincount(basis.ravel())
    odds = np.mean((there / (count - there + 1))[count > 0])
    return float(max(odds / (1 + odds), present.mean()))


def _resampled(present: Any, basis: Integers) -> Integers:
    """Evenly spaced picks among all draws, by which each effect has its `pooled_chance`."""
    weights = np.ones(basis.size)
    for own in present.reshape(basis.size, -1).T:
        if own.any() and not own.all():
            chance = pooled_chance(own, basis)
            weights *= np.where(own, chance / own.mean(), (1 - chance) / (1 - own.mean()))
    return np.searchsorted(
        weights.cumsum() / weights.sum(), (np.arange(basis.size) + 0.5) / basis.size
    )


def _summary(f: Floats, probability: float) -> Estimate:
    tail = (1 - probability) / 2
    median, lower, upper = np.quantile(f, [0.5, tail, 1 - tail], axis=(0, 1))
    moments = {"mean": f.mean(axis=(0, 1)), "sd": f.std(axis=(0, 1))}
    return moments | {"median": median, "lower": lower, "upper": upper}


def _draws(data: Standardised, run: Run) -> tuple[Store, bool]:
    """Of the standardised effects; and whether Ctrl-C cut them short."""
    curves, positions = data.filled.shape
    copies = 1 + run.chains * bool(data.missing.any())
    run.require(8 * _TREES * positions * (copies * curves + 200), "sampling", "Use fewer positions")
    effects = data.matrix.shape[1]
    wanted = 8 * effects * positions * run.chains * min(run.draws, _FEWEST_STORED)
    run.require(wanted / run.stored_share, "storing the draws", "Use fewer positions")
    store = Store((effects, positions), effects * positions, run)
    (rng,) = run.generators(1)
    with serial_blas(), running(run) as runner:
        trees = [sampler_of(data, ORDERS[k % len(ORDERS)], rng) for k in range(_TREES)]
        # Filled gaps hold the effects back, in proportion to their share.
        forest = _Forest(trees, sweeps=1 + int(4 * data.missing.mean()))
        for span in runner.draw(forest, runner.start(forest, run), run, batch_size=5):
            store.keep(span, np.asarray)
    if not store.draws().size:
        raise KeyboardInterrupt
    return store, runner.stop.is_set()


def sample(data: Standardised, order: Any, run: Run) -> tuple[Outcome, Any, Integers]:
    """The effects, at the positions in this `order`; whether each draw has each; and its tree."""
    store, interrupted = _draws(data, run)
    recorded, standardised = store.parameters(), store.draws()
    basis, present = recorded["basis"][1], recorded["present"][1]
    parameters = {"sigma": recorded["sigma"]}
    f = data.effects(standardised)[..., order]
    each = [_narrowed(standardised[:, :, k], basis, present[..., k]) for k in range(f.shape[2])]
    narrowed = data.effects(np.stack([draws for draws, _ in each], axis=2))[..., order]
    picks = _resampled(present, basis)
    narrowed = narrowed.reshape(-1, *f.shape[2:])[picks].reshape(f.shape)
    posterior = Posterior(
        "mcmc",
        _summary(f, run.probability),
        f,
        parameters=parameters,
        constants={"sigma": ((), np.median(recorded["sigma"][1]))},
        sample_stats=store.sample_stats() | {"basis": ((), basis)},
        states={"nonzero_at": ((), abs(np.sign(narrowed).mean(axis=(0, 1))))},
        diagnostics=Diagnostics(
            of_draws(f, parameters), _problems(standardised, basis), interrupted=interrupted
        ),
    )
    lines = {}
    if (least := min(factor for _, factor in each)) < 1:
        lines["band"] = (
            f"Each effect's band, median and nonzero_at come from draws that are drawn in towards "
            f"their mean, to no less than {least:.2f} of their distance, because an average over "
            "bases errs less than they differ."
        )
    if (picks != np.arange(picks.size)).any():
        lines["presence"] = (
            "An effect's odds of being there are the mean of its odds in each basis, and the draws "
            "are weighted to agree with that."
        )
    adjusted = _summary(narrowed, run.probability)
    return Outcome(posterior, adjusted, lines) if lines else Outcome(posterior), present, basis
