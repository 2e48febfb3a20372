"""The CRP model's hyperparameters of greatest marginal likelihood, and its posterior."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.crp.posterior import Evidence, Grid, Prior
from bayeslet.kernels.mixture import Moments
from bayeslet.models.core.engine import Engine, Tuned
from bayeslet.models.core.model import Inference, Run
from bayeslet.models.fitting.search import maximise

_LOG_M_RANGE, _LOG_RHO_RANGE = (-12, 8), (-8, 75)


class CrpEngine(Engine):
    """`m` and `tau` are arrays by level, or None; τ is on block sums, in units of σ."""

    def __init__(self, grid: Grid, m: Floats | None, tau: Floats | None) -> None:
        self.grid, self.m, self.tau = grid, m, tau

    def _search(self, evidence: Evidence, pixels: Floats) -> tuple[Prior, float, bool]:
        """Maximise over log M and log τ², neither of which may grow towards the finer levels."""
        depth, power, count = pixels.size, np.zeros(pixels.size), np.zeros(pixels.size)
        for j, _, z in evidence.parts:
            power[j] += np.square(z).sum()
            count[j] += z.size - z.shape[1]
        m = np.linspace(0.3, 3, depth) if self.m is None else self.m
        square = np.maximum.accumulate(3 * np.maximum(power / count - 1, 0.1) * pixels)
        logs = np.log([m, square if self.tau is None else self.tau**2])
        free = np.repeat([self.m is None, self.tau is None], depth).reshape(2, depth)

        def prior_at(x: Floats) -> Prior:
            logs[free] = x
            return Prior(np.exp(logs[0]), np.exp(logs[1]) / pixels)

        def objective(x: Floats) -> tuple[float, Floats]:
            value, gradient = evidence.with_gradient(prior := prior_at(x))
            return value, (gradient * np.array(prior))[free]

        ranges = np.array(
            [np.tile(_LOG_M_RANGE, (depth, 1)), np.add.outer(np.log(pixels), _LOG_RHO_RANGE)]
        )
        growth = np.kron(np.eye(free[:, 0].sum()), np.diff(np.eye(depth), axis=0))
        information = np.tile(1 + count / 30, (2, 1))[free]
        x, value, settled = maximise(
            objective, logs[free], np.diag(information), ranges[free], growth.astype(float)
        )
        return prior_at(x), value, settled

    def bytes_needed(self, shape: tuple[int, ...], run: Run) -> float:
        """Block means at each level that shifts keep at full size, and the moments passed down."""
        return (
            8 * math.prod(shape) * (self.grid.full_levels + 8)
            + 80 * max(shape) * self.grid.full_levels
        )

    def tune(self, y: Floats, cores: int) -> Tuned:
        with ThreadPoolExecutor(cores) as pool:
            evidence = Evidence(self.grid, y, pool.map, cores)
            pixels = np.array([level.pixels for level in evidence.levels], float)
            prior, value, settled = (
                self._search(evidence, pixels) if pixels.size else (Prior(pixels, pixels), 0, True)
            )
        constants = {"m": prior.concentration, "tau": np.sqrt(prior.variance * pixels)}
        # On other grids some children are copies, and the value is no density of the data.
        dyadic = y.size.bit_count() == 1
        coords = {"level": np.arange(1, pixels.size + 1)}
        return Tuned(
            prior,
            {k: (("level",), v) for k, v in constants.items()},
            coords,
            value if dyadic else None,
            settled,
        )

    def posterior(
        self,
        y: Floats,
        prior: Prior,
        run: Run,
        variance: bool,
        streams: Sequence[np.random.Generator] = (),
    ) -> Moments:
        draws, share = np.empty((len(streams), *y.shape)), 1 / (1 + math.sqrt(len(streams)))
        with ThreadPoolExecutor(run.cores) as pool:
            moments = self.grid.moments(y, prior, variance, pool.map, run.cores)
            run.progress(share)
            parallel_map = pool.map if y.size > 2**14 else map
            for index, draw in enumerate(
                parallel_map(lambda rng: self.draw(y, prior, rng), streams)
            ):
                draws[index] = draw
                run.progress((1 - share) / len(streams))
        return Moments(*moments, draws)

    def draw(self, y: Floats, prior: Prior, rng: np.random.Generator) -> Floats:
        return self.grid.draw(y, prior, rng)

    def describe(self, y: Floats, tuned: Tuned, run: Run, inference: Inference) -> None:
        inference.states["tie"] = ("level", "axis"), self.grid.ties(y, tuned.prior)
        inference.coords["axis"] = np.flatnonzero(np.array(y.shape) > 1)
