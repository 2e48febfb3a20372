"""WARP as the patches' first stage."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.grain import Grain
from bayeslet.kernels.warp.evidence import level_count
from bayeslet.models.core.engine import search_problems
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.samples import observe_samples
from bayeslet.models.noise.request import Request
from bayeslet.models.warp.model import Warp, tuned_on

_MOSAICS = {2: (64, 3), 3: (16, 2)}  # by the number of axes: a block's side, and blocks an axis


def _mosaic(data: Observations) -> Observations | None:
    """Blocks from the quietest to the busiest, so that a few stars on a dark sky are among them."""
    values, seen = data.standardised.squeeze(), data.seen.squeeze()
    side, count = _MOSAICS[axes := values.ndim]
    if min(values.shape) < side or values.size <= (side * count) ** axes:
        return None
    starts = [np.linspace(0, n - side, math.ceil(n / side)).astype(int) for n in values.shape]

    def blocks(of: Any) -> Any:
        windows = sliding_window_view(np.reshape(of, values.shape), (side,) * axes)
        return windows[np.ix_(*starts)].reshape(-1, side**axes)

    share = blocks(seen).mean(axis=1)
    ranked = np.argsort(blocks(values).var(axis=1) * share, kind="stable")
    ranked = ranked[share[ranked] > 0]
    chosen = ranked[np.linspace(0, ranked.size - 1, count**axes).astype(int)]
    interleaved = np.arange(2 * axes).reshape(2, axes).T.ravel()

    def pieced(of: Any) -> Any:
        grid = blocks(of)[chosen].reshape((count,) * axes + (side,) * axes)
        return grid.transpose(interleaved).reshape((count * side,) * axes)

    if data.counted:
        samples = data.structured.samples
        request = Request(("poisson",), None, pieced(samples.scale))
        return observe_samples(pieced(samples.y), request, "reflect")
    weight = None if data.weight is None else pieced(data.weight)
    return Observations(pieced(values), 0.0, 1.0, False, True, weight)


@dataclass(frozen=True)
class Thrifty(Model):
    """WARP with the hyperparameters that suit a mosaic of the data, which will do for a pilot."""

    warp: Warp
    levels: int  # of the mosaic
    settled: bool  # whether the search on it came to rest

    def infer(self, data: Observations, run: Run) -> Posterior:
        # The root moves, and the finest levels keep their τ and ρ.
        growth = 2.0 ** (level_count(data.standardised.shape) - self.levels)
        warp: Any = self.warp
        warp = replace(warp, tau0=warp.tau0 * growth**warp.alpha, c=warp.c * growth**warp.beta)
        found = warp.infer(data, run)
        problems = found.diagnostics.problems or search_problems(self.settled)
        return replace(found, diagnostics=found.diagnostics._replace(problems=problems))


def _filtered(values: Floats, grain: Grain, power: float) -> Floats:
    return grain.filtered(values.squeeze(), power).reshape(values.shape)


def _whitened(data: Observations, grain: Grain | None) -> Observations:
    if grain is None:
        return data
    return replace(data, standardised=_filtered(data.standardised, grain, -0.5))


def thrifty(warp: Warp, data: Observations, grain: Grain | None, run: Run) -> Model:
    """Tuned on a mosaic, if the data are larger than one."""
    if (mosaic := _mosaic(_whitened(data, grain))) is None:
        return warp
    tuned, settled = tuned_on(warp, mosaic, run.share(0))
    return Thrifty(tuned, level_count(mosaic.standardised.shape), settled)


def first_stage(warp: Model, data: Observations, grain: Grain | None, run: Run) -> Posterior:
    """Under grain, WARP sees the picture through the filter that makes the noise white."""
    found = warp.infer(_whitened(data, grain), run).frozen()
    if grain is None:
        return found
    mean = _filtered(found.estimate["mean"], grain, 0.5)
    if run.estimate_only or found.draws is None:
        return replace(found, estimate={"mean": mean})
    before = after = np.finfo(float).tiny
    for draw in found.draws.reshape(-1, *mean.shape):
        before += np.sum((draw - found.estimate["mean"]) ** 2)
        draw[...] = _filtered(draw, grain, 0.5)
        after += np.sum((draw - mean) ** 2)
    return replace(
        found, estimate={"mean": mean, "sd": found.estimate["sd"] * np.sqrt(after / before)}
    )
