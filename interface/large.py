"""`denoise` for data that go on tiles: Dask arrays, and arrays that outgrow the memory."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet import inputs, tiles
from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import Model, Run
from bayeslet.models.default import recipe
from bayeslet.models.default.noise.channels import bytes_for_kinds
from bayeslet.models.noise.request import Request, is_auto, parse_kinds
from bayeslet.problem import NoiseArguments, Problem, choose, grid_of
from bayeslet.progress import progress_bar, tell_choice
from bayeslet.spans import sample_of


def _first(values: Any, axis: int | None) -> Any:
    """With the channels first."""
    return values[None] if axis is None else np.moveaxis(values, axis, 0)


def _back(values: Any, axis: int | None) -> Any:
    return values[0] if axis is None else np.moveaxis(values, 0, axis)


def needs_tiles(problem: Problem, model: Model, run: Run) -> bool:
    if problem.x is not None or problem.boundary != "reflect":
        return False
    if not problem.request.kinds:
        return not model.fits_whole(problem.grid, run)
    return not problem.is_signal and bytes_for_kinds(problem.grid) > run.memory


def in_memory(problem: Problem, model: Model, run: Run, progressbar: bool) -> Floats:
    y = _first(problem.y, problem.axis)
    request = problem.request.mapped(lambda values: _first(values, problem.axis))
    with progress_bar(model.name, progressbar) as progress:
        plan = tiles.plan(y, model, request, run)
        return _back(
            tiles.in_memory(y, plan, request, replace(run, progress=progress)), problem.axis
        )


def _by_value(name: str, given: Any, shape: tuple[int, ...], axis: int | None) -> Any:
    if not np.ndim(given):
        return given
    values = inputs.lazy_array(given)
    values = np.asarray(given, float) if values is None else values
    if values.shape != shape:
        raise ValueError(f"{name} has shape {values.shape}, and the data {shape}")
    return _first(values, axis)


def lazily(y: Any, asked: Any, given: NoiseArguments, channel_axis: Any, run: Run) -> Any:
    """Only a sample is computed now. The noise is chosen and checked on that."""
    axis = inputs.checked_channel_axis(channel_axis, y.shape)
    grid, model = grid_of(y.shape, axis), choose(asked, y.shape, axis, run.memory, tiled=True)
    noise = recipe.noise_for(asked, given.noise, given.sigma)
    if math.prod(grid) == max(grid):
        noise = None if is_auto(noise) else noise
        if parse_kinds(noise) or np.ndim(given.sigma) or any(v is not None for v in given[2:]):
            raise ValueError("a Dask signal is denoised on tiles, which take only white noise")
    known = [_by_value(name, getattr(given, name), y.shape, axis) for name in given._fields[1:]]
    y, run = _first(y, axis), replace(run, only=model.point_estimate)
    sample = sample_of(y)
    part = NoiseArguments(noise, *(sample_of(each) if np.ndim(each) else each for each in known))
    problem = Problem.of(sample, part, "reflect", 0, None, run, models=[model], tiled=True)
    if problem.choice is not None:
        tell_choice(problem.choice.sentence())
    request = Request(problem.request.kinds, *known[:2])
    return _back(tiles.lazily(y, tiles.plan(y, model, request, run, sample), request, run), axis)
