"""Denoising in overlapping tiles, which share what is known of the noise and fade into another."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.threads import in_turn
from bayeslet.models import grainy
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import as_numbers
from bayeslet.models.default.noise.channels import bytes_for_kinds
from bayeslet.models.fitting.channels import from_components, to_components
from bayeslet.models.fitting.magnitudes import measured_sd
from bayeslet.models.noise.request import ERROR_BARS, Request, checked_request
from bayeslet.problem import Problem
from bayeslet.spans import Span, sample_of, spans_of


class Plan(NamedTuple):
    """Channels come first, here and below."""

    model: Model
    kinds: tuple[str, ...]
    spans: list[list[Span]]  # of each axis
    components: list[tuple[Model, float]]  # under white noise, a fixed model and a σ for each
    colour: bool = False
    grains: grainy.Measured | None = None
    rician_sd: float | None = None


def plan(y: Any, model: Model, request: Request, run: Run, sample: Floats | None = None) -> Plan:
    """White noise, grain and one channel's Rician noise are measured once, on a sample. Each tile
    measures the other kinds."""
    kinds, spans = tuple(k for k in request.kinds if k != ERROR_BARS), spans_of(y.shape[1:])
    model.require_kinds(request.kinds, y.shape[1:])

    def sampled() -> Floats:
        return sample_of(y) if sample is None else sample

    if kinds == ("rician",) and request.sigma is None and len(y) == 1:
        return Plan(model, kinds, spans, [], rician_sd=measured_sd(sampled()[0]))
    if request.kinds and not grainy.is_grainy(kinds, y.shape[1:]):
        return Plan(model, kinds, spans, [])
    if request.kinds:
        return Plan(model, kinds, spans, [], grains=grainy.measure(model, sampled(), request))
    components, colour = to_components(model, sampled())
    observed = [model.observe(component, request.sigma, "reflect") for component in components]
    fixed = [(model.for_tiles(data, run), data.sigma) for data in observed]
    return Plan(model, kinds, spans, fixed, colour)


def _estimate(window: Floats, sigma: Any, exposure: Any, plan: Plan, run: Run) -> Floats:
    if not plan.components:
        request = checked_request(window, plan.kinds, plan.rician_sd or sigma, exposure)
        problem = Problem(window, request, "reflect", 0, None, grains=plan.grains)
        return problem.outcome(plan.model, run).estimate[plan.model.point_estimate]
    estimates = [
        model.infer(model.observe(component, sd, "reflect"), run).estimate[model.point_estimate]
        for component, (model, sd) in zip(
            to_components(plan.model, window, plan.colour)[0], plan.components, strict=True
        )
    ]
    return from_components(np.array(estimates), plan.colour)


def _of_tile(
    window: Any, sigma: Any, exposure: Any, plan: Plan, run: Run, block_id: tuple[int, ...]
) -> Floats:
    """A tile's part of the estimate. Its seed depends on the tile's place alone."""
    tile = [spans[index] for spans, index in zip(plan.spans, block_id[1:], strict=True)]
    shares = math.prod(np.ix_(*(span.shares for span in tile)))
    if np.count_nonzero(~np.isnan(window[0])) < 3:
        return np.full((len(window), *np.shape(shares)), np.nan)
    key = tuple(span.reach.start for span in tile)
    run = replace(run, seed=np.random.SeedSequence(run.seed.entropy, spawn_key=key))
    estimate = _estimate(as_numbers(window), sigma, exposure, plan, run)
    return shares * estimate[:, *(span.inner for span in tile)]


def in_memory(y: Floats, plan: Plan, request: Request, run: Run) -> Floats:
    """As many tiles at a time as there are cores and memory for."""
    places, out = list(np.ndindex(*map(len, plan.spans))), np.zeros(y.shape)
    room = int(run.memory // bytes_for_kinds(tuple(spans[0].size for spans in plan.spans)))
    threads = max(min(run.cores, len(places), room), 1)
    own = replace(run.share(0), cores=run.cores // threads)

    def tile_at(place: tuple[int, ...]) -> list[Span]:
        return [spans[index] for spans, index in zip(plan.spans, place, strict=True)]

    def find(place: tuple[int, ...]) -> Floats:
        window = slice(None), *(span.window for span in tile_at(place))
        known = request.mapped(lambda values: values[window])
        return _of_tile(y[window], known.sigma, known.exposure, plan, own, (0, *place))

    def add(place: tuple[int, ...], part: Floats) -> None:
        out[:, *(span.reach for span in tile_at(place))] += part
        run.progress(1 / len(places))

    with ThreadPoolExecutor(threads) as pool:
        in_turn(pool.map, threads, find, add, places)
    return out


def _along(array: Any, axis: int, part: slice) -> Any:
    return array[(slice(None),) * axis + (part,)]


def _as_windows(array: Any, plan: Plan) -> Any:
    """The windows side by side, one to a chunk."""
    import dask.array as da

    array = da.asarray(array)
    for axis, spans in enumerate(plan.spans, 1):
        array = da.concatenate([_along(array, axis, span.window) for span in spans], axis)
    return array.rechunk((-1, *(spans[0].size for spans in plan.spans)))


def _overlapped(parts: Any, plan: Plan) -> Any:
    """From the tiles' parts side by side to their sum, with a chunk for each tile."""
    import dask.array as da

    for axis, spans in enumerate(plan.spans, 1):
        ends = np.cumsum([span.shares.size for span in spans]).tolist()
        pieces, start = [], 0
        for end, span, following in zip(ends, spans, spans[1:], strict=False):
            fade = span.reach.stop - following.reach.start
            out, into = slice(end - fade, end), slice(end, end + fade)
            pieces += [_along(parts, axis, slice(start, out.start))]
            pieces += [_along(parts, axis, out) + _along(parts, axis, into)]
            start = into.stop
        parts = da.concatenate([*pieces, _along(parts, axis, slice(start, None))], axis)
    sizes = (np.diff([0, *(span.reach.stop for span in spans)]).tolist() for spans in plan.spans)
    return parts.rechunk((-1, *map(tuple, sizes)))


def lazily(y: Any, plan: Plan, request: Request, run: Run) -> Any:
    """A Dask array in whose graph each chunk of `y` occurs once."""
    import dask
    import dask.array as da

    known = request.mapped(lambda values: _as_windows(values, plan))
    shared = (dask.delayed(each, traverse=False) for each in (plan, replace(run, cores=1)))
    chunks = [(len(y),), *(tuple(span.shares.size for span in spans) for spans in plan.spans)]
    windows, meta = _as_windows(y, plan), np.empty((0,) * y.ndim)
    parts = da.map_blocks(
        _of_tile, windows, known.sigma, known.exposure, *shared, chunks=chunks, meta=meta
    )
    return _overlapped(parts, plan)
