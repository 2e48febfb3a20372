"""The user's data, checked, and the way from them through a model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs
from bayeslet.kernels.arrays import Floats
from bayeslet.models import pipeline
from bayeslet.models.core.catalogue import resolve
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import Observations, as_numbers
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.default import recipe
from bayeslet.models.default.noise.channels import choose_noise
from bayeslet.models.default.noise.choice import Choice
from bayeslet.models.fitting.channels import fit_channels
from bayeslet.models.fitting.irregular import Placement, place
from bayeslet.models.noise.request import Request, checked_request, is_auto
from bayeslet.progress import progress_bar


def grid_of(shape: tuple[int, ...], channel_axis: int | None) -> tuple[int, ...]:
    """The shape of one channel."""
    return tuple(length for axis, length in enumerate(shape) if axis != channel_axis)


def choose(
    model: Any, shape: tuple[int, ...], channel_axis: int | None, memory: float, **needs: bool
) -> Model:
    """The model asked for, or the default for data of this shape."""
    if model is None:
        model = recipe.model_for(grid_of(shape, channel_axis), memory, **needs)
    return resolve(model)


class NoiseArguments(NamedTuple):
    """As the user gave them, unchecked."""

    noise: Any = None
    sigma: Any = None
    exposure: Any = None


class Problem(NamedTuple):
    y: Floats
    request: Request
    boundary: str
    axis: int | None
    x: Any
    choice: Choice | None = None  # how the kinds of noise were chosen, if they were

    @classmethod
    def of(
        cls, y: Any, given: NoiseArguments, boundary: str, channel_axis: Any, x: Any, run: Run
    ) -> "Problem":
        size = np.prod(getattr(y, "shape", 1), dtype=float)
        run.require(24 * size, "holding the data", "Pass a Dask array to denoise")
        values = as_numbers(inputs.unlabelled(y))
        axis = inputs.checked_channel_axis(channel_axis, values.shape, y)
        sigma, exposure = inputs.aligned(given.sigma, y), inputs.aligned(given.exposure, y)
        positions = None if x is None else inputs.checked_positions(x, values, axis)
        noise, choice = given.noise, None
        if is_auto(noise):
            plainest = None if exposure is None else "poisson"
            known = checked_request(values, plainest, sigma, exposure)
            choice = choose_noise(values, axis, positions, known, run.memory)
            noise = choice.kinds
        request = checked_request(values, noise, sigma, exposure)
        return cls(values, request, boundary, axis, positions, choice)

    @property
    def grid(self) -> tuple[int, ...]:
        return grid_of(self.y.shape, self.axis)

    def for_model(self, model: Model) -> tuple[Model, "Problem"]:
        """Hand a kind of noise over to a model that has its own option for it."""
        model, request = model.adapted(self.request)
        return model, self._replace(request=request)

    def _channel(self, values: Floats, index: int, axis: int) -> "Problem":
        return self._replace(y=values, request=self.request.of_channel(index, axis), axis=None)

    def prepared(self, model: Model) -> tuple[Observations, Placement | None]:
        """One channel as the model sees it; and for irregular samples, where they went."""
        if self.x is None:
            return model.prepare(self.y, self.request, self.boundary), None
        grid = place(self.x, self.y, model.gridless)
        if self.request.kinds or model.gridless:
            return model.prepare(self.y, self.request, self.boundary, grid.sites), grid
        sigma = grid.pure_sigma if self.request.sigma is None else self.request.sigma
        return model.observe(grid.means, sigma, self.boundary, grid.counts), grid

    def observations(self, models: list[Model]) -> Iterator[Observations]:
        """Standardised data that suit all these models, a channel at a time."""
        for model in models:
            model.require_kinds(self.request.kinds, self.grid)
        model = min(models, key=lambda model: model.gridless)
        if self.axis is None:
            yield self.prepared(model)[0]
            return
        for index, values in enumerate(np.moveaxis(self.y, self.axis, 0)):
            yield self._channel(values, index, self.axis).prepared(model)[0]

    def _fit_channel(self, model: Model, run: Run, extras: tuple[str, ...]) -> Outcome:
        return pipeline.fit_channel(model, *self.prepared(model), run, extras)

    def fit(
        self, model: Model, run: Run, progressbar: bool, extras: tuple[str, ...] = ()
    ) -> Outcome:
        with progress_bar(model.name, progressbar) as progress:
            run = replace(run, progress=progress)
            if (axis := self.axis) is None:
                return self._fit_channel(model, run, extras)

            def of_channel(values: Floats, index: int, share: Run) -> Outcome:
                return self._channel(values, index, axis)._fit_channel(model, share, extras)

            # Rotating the colours would mix their different noises.
            colour = False if self.request.kinds else None
            return fit_channels(model, self.y, axis, of_channel, run, colour)
