"""Denoising in overlapping tiles that share one noise level and one set of hyperparameters."""

import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import as_numbers
from bayeslet.models.fitting.channels import from_components, to_components

# By number of long axes: the longest side of a tile, and the margin that is thrown away.
_SIDES = {1: (2**18, 2**11), 2: (1024, 64), 3: (112, 12)}
_SIDES_BEYOND = 24, 4
_PATCHES = 4  # an axis, in the sample from which the hyperparameters come
_GOLDEN = 0.618


class Span(NamedTuple):
    window: slice  # what a tile reads
    core: slice  # what it writes

    @property
    def inner(self) -> slice:
        return slice(self.core.start - self.window.start, self.core.stop - self.window.start)


def _spans(length: int, longest: int, margin: int) -> list[Span]:
    """Windows of one length, as few as cover the axis with their cores."""
    count = 1 if length <= longest else math.ceil((length - 2 * margin) / (longest - 2 * margin))
    side = math.ceil((length + 2 * margin * (count - 1)) / count)
    starts = np.linspace(0, length - side, count).astype(int).tolist()
    edges = [0, *((a + side + b) // 2 for a, b in itertools.pairwise(starts)), length]
    return [
        Span(slice(s, s + side), slice(*core))
        for s, core in zip(starts, itertools.pairwise(edges), strict=True)
    ]


class Plan(NamedTuple):
    """A fixed model and a σ for each component, and the spans of each axis. Channels come first."""

    components: list[tuple[Model, float]]
    colour: bool
    spans: list[list[Span]]

    def tiles(self) -> list[tuple[Span, ...]]:
        return list(itertools.product(*self.spans))


def _sample(y: Any, spans: list[list[Span]]) -> Floats:
    """An array of a tile's shape, pieced together from patches spread over the data."""
    pieces = []
    for length, (first, *others) in zip(y.shape[1:], spans, strict=True):
        sizes = [
            len(part)
            for part in np.array_split(range(first.window.stop), _PATCHES if others else 1)
        ]
        # Sparse pieces, evenly spaced, could all show the same part of a pattern that repeats.
        stratum, turn = length / len(sizes), _GOLDEN * (2 * first.window.stop < length)
        starts = [
            int((k + 0.5) * stratum - size / 2 + ((0.5 + k * turn) % 1 - 0.5) * (stratum - size))
            for k, size in enumerate(sizes)
        ]
        pieces.append(
            [slice(start, start + size) for start, size in zip(starts, sizes, strict=True)]
        )

    def nested(chosen: tuple[slice, ...]) -> Any:
        return (
            y[:, *chosen]
            if len(chosen) == len(pieces)
            else [nested((*chosen, piece)) for piece in pieces[len(chosen)]]
        )

    if isinstance(y, np.ndarray):
        return as_numbers(np.block(nested(())))
    import dask.array as da

    return as_numbers(da.block(nested(())).compute())


def plan(y: Any, model: Model, sigma: Any, run: Run) -> Plan:
    longest, margin = _SIDES.get(sum(length > 1 for length in y.shape[1:]), _SIDES_BEYOND)
    spans = [_spans(length, longest, margin) for length in y.shape[1:]]
    sample, colour = to_components(model, _sample(y, spans))
    observed = [model.observe(component, sigma, "reflect") for component in sample]
    return Plan([(model.for_tiles(data, run), data.sigma) for data in observed], colour, spans)


def denoise_tile(window: Any, plan: Plan, tile: tuple[Span, ...], run: Run) -> Floats:
    """The estimate on a tile's core. Its seed depends on the tile's place alone."""
    key, inner = tuple(span.core.start for span in tile), tuple(span.inner for span in tile)
    if np.count_nonzero(~np.isnan(window[0])) < 3:
        return np.full(window[:, *inner].shape, np.nan)
    run = replace(run, seed=np.random.SeedSequence(run.seed.entropy, spawn_key=key))
    components = to_components(plan.components[0][0], as_numbers(window), plan.colour)[0]
    estimates = [
        model.infer(model.observe(component, sigma, "reflect"), run).estimate[model.point_estimate][
            inner
        ]
        for component, (model, sigma) in zip(components, plan.components, strict=True)
    ]
    return from_components(np.array(estimates), plan.colour)


def _windows(y: Any, plan: Plan) -> list[Any]:
    return [y[:, *(span.window for span in tile)] for tile in plan.tiles()]


def in_memory(y: Floats, model: Model, sigma: Any, run: Run) -> Floats:
    """One tile after another, for `y` with its channels first."""
    found, out = plan(y, model, sigma, run.share(0)), np.empty(y.shape)
    for tile, window in zip(found.tiles(), _windows(y, found), strict=True):
        share = run.share(1 / len(found.tiles()) / len(y))
        out[:, *(span.core for span in tile)] = denoise_tile(window, found, tile, share)
    return out


def lazily(y: Any, model: Model, sigma: Any, run: Run) -> Any:
    """A Dask array with a task for each tile. Only the sample is computed now."""
    import dask
    import dask.array as da

    found, run = plan(y, model, sigma, run), replace(run, cores=1)
    blocks, shared = (
        np.empty([len(spans) for spans in found.spans], object),
        dask.delayed(found, traverse=False),
    )
    for index, tile, window in zip(
        np.ndindex(blocks.shape), found.tiles(), _windows(y, found), strict=True
    ):
        task = dask.delayed(denoise_tile)(
            window, shared, dask.delayed(tile, traverse=False), dask.delayed(run, traverse=False)
        )
        blocks[index] = da.from_delayed(
            task, (len(y), *(span.core.stop - span.core.start for span in tile)), float
        )
    return da.block(blocks.tolist())
