"""WARP with the Haar wavelet, in the terms of an exact model."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.mixture import Moments, Reach
from bayeslet.kernels.warp import large, markov
from bayeslet.kernels.warp.evidence import Evidence, WideEvidence, log_noise_likelihood
from bayeslet.kernels.warp.markov import MarkovPrior
from bayeslet.kernels.warp.spinning import AnyPrior, SignalDrawer, spin
from bayeslet.kernels.warp.upward import Prior
from bayeslet.models.core.engine import Engine, Tuned
from bayeslet.models.core.model import Inference, Labelled, Run
from bayeslet.models.warp.hyperparameters import Hyperparameters, maximise
from bayeslet.models.warp.structure import add_partitions


def labelled(values: dict[str, Any]) -> dict[str, Labelled]:
    return {
        name: (("level",) * np.ndim(value), np.asarray(value, float))
        for name, value in values.items()
    }


def _counts_with_noise(evidence: Evidence, noise: Floats, prior: Prior) -> tuple[float, Floats]:
    """`Evidence.with_counts` under a noise level for each level."""
    states = evidence.layout.arrange_prior(markov.with_pruning(prior, noise))
    log_ratio, shape = markov.upward(evidence.graph, states, evidence.tables), evidence.layout.shape
    unused = np.empty((1, int(np.prod(shape[:-1])), shape[-1]))
    counts = markov.downward(evidence.graph, states, evidence.tables, log_ratio, unused)
    return log_ratio[-1, -1, 0], np.hstack([counts[:, :2, :3].sum(axis=1), counts[:, 0, 3:]])


class WarpEngine(Engine):
    """`given` is a whole Markov prior, or the hyperparameters of pruning; `noise` is by level.

    Without `with_evidence`, a prior that is fully given takes no pass to tune.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        given: Hyperparameters | MarkovPrior,
        noise: Floats | None,
        reach: Reach,
        periodic: bool,
        partitions: int | None,
        with_evidence: bool = True,
    ) -> None:
        self.given, self.noise, self.reach, self.periodic = given, noise, reach, periodic
        self._partitions, self._drawer = partitions, SignalDrawer(shape, reach, periodic)
        self._with_evidence = with_evidence

    def bytes_needed(self, shape: tuple[int, ...], run: Run) -> float:
        """Three tables over the unshifted blocks, and the graph of the longest axis."""
        states = (
            self.given.slab_variance.shape[1]
            if isinstance(self.given, MarkovPrior)
            else 3 * (self.noise is not None)
        )
        return 24 * (1 + states) * math.prod(2 * n - 1 for n in shape) + 600 * max(shape)

    def tune(self, y: Floats, cores: int) -> Tuned:
        idle = self.noise is None and not self._with_evidence
        if idle and isinstance(self.given, Hyperparameters) and not self.given.free:
            return Tuned(self.given.prior(), labelled(self.given.values), {}, None, True)
        prior: AnyPrior
        with ThreadPoolExecutor(cores) as pool:
            if isinstance(self.given, MarkovPrior):
                evidence = Evidence(y, pool.map, cores)
                prior, values, settled = self.given, {}, True
                arranged = evidence.layout.arrange_prior(prior)
                log_ratio = markov.upward(evidence.graph, arranged, evidence.tables)[-1, -1, 0]
            elif self.noise is None:
                kind = WideEvidence if large.suits(y, self.given.prior()) else Evidence
                with_counts = kind(y, pool.map, cores).with_counts
                found, log_ratio, settled = maximise(with_counts, self.given)
                prior, values = found.prior(), found.values
            else:
                evidence = Evidence(y, pool.map, cores)
                found, log_ratio, settled = maximise(
                    partial(_counts_with_noise, evidence, self.noise), self.given
                )
                prior, values = markov.with_pruning(found.prior(), self.noise), found.values
        constants = labelled(values | ({} if self.noise is None else {"noise_factor": self.noise}))
        return Tuned(prior, constants, {}, log_ratio + log_noise_likelihood(y, 1), settled)

    def posterior(
        self,
        y: Floats,
        prior: AnyPrior,
        run: Run,
        variance: bool,
        streams: Sequence[np.random.Generator] = (),
    ) -> Moments:
        work: dict[str, Any] = {
            "threads": run.cores,
            "budget": int(run.memory / 4),
            "progress": run.progress,
        }
        return spin(y, prior, self.reach, self.periodic, variance=variance, streams=streams, **work)

    def draw(self, y: Floats, prior: AnyPrior, rng: np.random.Generator) -> Floats:
        return self._drawer(y, prior, rng)

    def describe(self, y: Floats, tuned: Tuned, run: Run, inference: Inference) -> None:
        if self._partitions is not None:
            add_partitions(y, tuned.prior, self._partitions, run.generators(1)[0], inference)
