"""The user's data, checked, and the way from them through a model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs
from bayeslet.automatic import choose_noise
from bayeslet.kernels.arrays import Floats
from bayeslet.models.choice.record import Choice
from bayeslet.models.core.catalogue import resolve
from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import Observations, as_numbers
from bayeslet.models.finishing import finish_signal
from bayeslet.models.fitting.by_sample import describe_noise
from bayeslet.models.fitting.channels import infer_channels
from bayeslet.models.fitting.irregular import Placement, place
from bayeslet.models.noise.request import AUTO, Request, checked_request, is_auto
from bayeslet.models.registry import default_name
from bayeslet.progress import progress_bar


def choose(
    model: Any, shape: tuple[int, ...], channel_axis: int | None, memory: float, band: bool = False
) -> Model:
    """The model asked for, or the default for data of this shape, with or without a `band`."""
    grid = tuple(np.delete(shape, [] if channel_axis is None else channel_axis).tolist())
    return resolve(default_name(grid, memory, band) if model is None else model)


class Said(NamedTuple):
    """The user's words about the noise, unchecked."""

    noise: Any = None
    sigma: Any = None
    exposure: Any = None

    def for_model(self, model: Any) -> "Said":
        """The noise is chosen if nothing is said of it and no model is named."""
        silent = model is None and self.noise is None and self.sigma is None
        return self._replace(noise=AUTO) if silent else self


class Problem(NamedTuple):
    y: Floats
    request: Request
    boundary: str
    axis: int | None
    x: Any
    choice: Choice | None = None  # how the kinds of noise were chosen, if they were

    @classmethod
    def of(
        cls, y: Any, said: Said, boundary: str, channel_axis: Any, x: Any, run: Run
    ) -> "Problem":
        run.require(
            24 * np.prod(getattr(y, "shape", 1), dtype=float),
            "holding the data",
            "Pass a Dask array to denoise",
        )
        values = as_numbers(inputs.unlabelled(y))
        axis = inputs.checked_channel_axis(channel_axis, values.shape, y)
        sigma, exposure = (inputs.aligned(given, y) for given in (said.sigma, said.exposure))
        positions = None if x is None else inputs.checked_positions(x, values, axis)
        noise, choice = said.noise, None
        if is_auto(noise):
            known = checked_request(
                values, None if exposure is None else "poisson", sigma, exposure
            )
            choice = choose_noise(values, axis, positions, known, run.memory)
            noise = choice.kinds
        request = checked_request(values, noise, sigma, exposure)
        return cls(values, request, boundary, axis, positions, choice)

    def for_model(self, model: Model) -> tuple[Model, "Problem"]:
        """Hand a kind of noise over to a model that has its own option for it."""
        model, request = model.adapted(self.request)
        return model, self._replace(request=request)

    def _placed(self, model: Model) -> tuple[Observations, Placement]:
        grid = place(self.x, self.y, model.gridless)
        if self.request.kinds or model.gridless:
            return model.prepare(self.y, self.request, self.boundary, grid.sites), grid
        sigma = grid.pure_sigma if self.request.sigma is None else self.request.sigma
        return model.observe(grid.means, sigma, self.boundary, grid.counts), grid

    def observations(self, models: list[Model]) -> Iterator[Observations]:
        """Standardised data that suit all these models, a channel at a time."""
        grid = np.delete(self.y.shape, [] if self.axis is None else self.axis)
        for model in models:
            model.require_kinds(self.request.kinds, tuple(grid.tolist()))
        model = min(models, key=lambda model: model.gridless)
        if self.x is not None:
            yield self._placed(model)[0]
        elif self.axis is None:
            yield model.prepare(self.y, self.request, self.boundary)
        else:
            for index, channel in enumerate(np.moveaxis(self.y, self.axis, 0)):
                yield model.prepare(
                    channel, self.request.of_channel(index, self.axis), self.boundary
                )

    def at_samples(self, model: Model, run: Run) -> tuple[Inference, Observations]:
        """The fit of one channel, and the data as the model saw them."""
        if self.x is None:
            data, grid = model.prepare(self.y, self.request, self.boundary), None
        else:
            data, grid = self._placed(model)
        inference = model.infer(data, run)
        finish_signal(model, inference, data, run)
        inference.flat = data.flat
        if grid is not None:
            grid.restore(inference, pooled=data.samples is None)
        return inference, data

    def _infer_one(self, model: Model, run: Run) -> Inference:
        inference, data = self.at_samples(model, run)
        describe_noise(inference, data, run)
        return inference

    def infer(self, model: Model, run: Run, progressbar: bool) -> Inference:
        with progress_bar(model.name, progressbar) as progress:
            run = replace(run, progress=progress)
            if (axis := self.axis) is None:
                return self._infer_one(model, run)

            def of_channel(values: Floats, index: int, share: Run) -> Inference:
                part = self._replace(y=values, request=self.request.of_channel(index, axis))
                return part._infer_one(model, share)

            # Rotating the colours would mix their different noises.
            colour = False if self.request.kinds else None
            return infer_channels(model, self.y, axis, of_channel, run, colour)
