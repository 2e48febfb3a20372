"""The user's data, checked, and the way from them through a model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs
from bayeslet.kernels.compiled import Floats
from bayeslet.models.core.catalogue import resolve
from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import Observations, as_numbers
from bayeslet.models.fitting.channels import infer_channels
from bayeslet.models.fitting.irregular import Placement, place
from bayeslet.models.registry import default_name
from bayeslet.progress import progress_bar


def choose(model: Any, shape: tuple[int, ...], channel_axis: int | None) -> Model:
    """The model asked for, or the default for data of this shape."""
    grid = tuple(np.delete(shape, [] if channel_axis is None else channel_axis).tolist())
    return resolve(default_name(grid) if model is None else model)


class Problem(NamedTuple):
    y: Floats
    sigma: Any
    boundary: str
    axis: int | None
    x: Any

    @classmethod
    def of(
        cls, y: Any, sigma: Any, boundary: str, channel_axis: Any, x: Any, run: Run
    ) -> "Problem":
        run.require(
            24 * np.prod(getattr(y, "shape", 1), dtype=float),
            "holding the data",
            "Pass a Dask array to denoise",
        )
        values = as_numbers(inputs.unlabelled(y))
        axis = inputs.checked_channel_axis(channel_axis, values.shape)
        return cls(
            values,
            sigma,
            boundary,
            axis,
            None if x is None else inputs.checked_positions(x, values, axis),
        )

    def _on_grid(self, model: Model) -> tuple[Observations, Placement]:
        grid = place(self.x, self.y)
        sigma = grid.pure_sigma if self.sigma is None else self.sigma
        return model.observe(grid.means, sigma, self.boundary, grid.counts), grid

    def observations(self, model: Model) -> Iterator[Observations]:
        """The standardised data, a channel at a time."""
        if self.x is not None:
            yield self._on_grid(model)[0]
            return
        for channel in [self.y] if self.axis is None else np.moveaxis(self.y, self.axis, 0):
            yield model.observe(channel, self.sigma, self.boundary)

    def infer(self, model: Model, run: Run, progressbar: bool) -> Inference:
        with progress_bar(model.name, progressbar) as progress:
            run = replace(run, progress=progress)
            if self.axis is not None:
                return infer_channels(model, self.y, self.axis, self.sigma, self.boundary, run)
            if self.x is None:
                return model.infer(model.observe(self.y, self.sigma, self.boundary), run)
            data, grid = self._on_grid(model)
            grid.restore(inference := model.infer(data, run))
            return inference
