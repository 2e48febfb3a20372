"""The user's data, checked, and the way from them through a model."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs
from bayeslet.kernels.arrays import Floats
from bayeslet.models import colours, grainy, pipeline
from bayeslet.models.core.catalogue import resolve
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import Observations, as_numbers
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.core.repeating import with_season
from bayeslet.models.core.samples import observe_samples
from bayeslet.models.core.season import Season
from bayeslet.models.core.timeline import Timeline
from bayeslet.models.default import recipe
from bayeslet.models.default.noise.channels import choose_noise
from bayeslet.models.default.noise.choice import Choice
from bayeslet.models.default.survey import Survey, survey
from bayeslet.models.fitting.channels import fit_channels, in_colours
from bayeslet.models.fitting.irregular import Placement, place
from bayeslet.models.noise.request import (
    ONLY_SAMPLED,
    Request,
    checked_request,
    is_auto,
    label,
    without_empty_trials,
)
from bayeslet.periods import Seasons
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
    trials: Any = None
    censored: Any = None

    @property
    def fixes_scale(self) -> bool:
        """Whether they say that the values are to be taken as they are, and not their logs."""
        return any(each is not None for each in (self.sigma, self.exposure, self.trials))


class Problem(NamedTuple):
    y: Floats
    request: Request
    boundary: str
    axis: int | None
    x: Any
    choice: Choice | None = None  # how the kinds of noise were chosen, if they were
    timeline: Timeline | None = None  # of a signal that was surveyed
    survey: Survey | None = None  # its periods and its scale, if either was open
    grains: grainy.Measured | None = None  # of a tile, which shares them with the others

    @classmethod
    def of(
        cls,
        y: Any,
        given: NoiseArguments,
        boundary: str,
        channel_axis: Any,
        x: Any,
        run: Run,
        seasons: Seasons = Seasons(),  # noqa: B008
        models: Sequence[Any] = (),
        tiled: bool = False,
    ) -> "Problem":
        """A kind of noise is chosen only if the named `models` all take it, and if it fits in the
        memory or the data may be `tiled`."""
        size = np.prod(getattr(y, "shape", 1), dtype=float)
        run.require(24 * size, "holding the data", "Pass a Dask array to denoise")
        values = as_numbers(inputs.unlabelled(y))
        axis = inputs.checked_channel_axis(channel_axis, values.shape, y)
        known = NoiseArguments(None, *(inputs.aligned(each, y) for each in given[1:]))
        values = without_empty_trials(values, known.trials)
        positions = None if x is None else inputs.checked_positions(x, values, axis)
        plainest = None if known.exposure is None else "poisson"
        noise = plainest if is_auto(given.noise) else given.noise
        request = checked_request(values, noise, *known[1:])
        problem = cls(values, request, boundary, axis, positions)._surveyed(y, seasons, run)
        if not is_auto(given.noise):
            return problem
        choice = problem._noise_chosen(models, run, tiled)
        request = checked_request(values, choice.kinds, *known[1:])
        found = problem.survey and problem.survey._replace(logs=choice.logs)
        return problem._replace(request=request, choice=choice, survey=found)

    @property
    def is_signal(self) -> bool:
        return 1 < max(self.grid) == math.prod(self.grid)

    @property
    def times(self) -> Floats:
        """Of a signal's values, in typical steps."""
        if self.x is None:
            return np.arange(float(max(self.grid)))
        return (self.timeline or Timeline.of(self.x)).times(self.x)

    def _surveyed(self, labelled: Any, seasons: Seasons, run: Run) -> "Problem":
        """With its periods and its scale, if either is open. Counts are searched as rates."""
        if not self.is_signal:
            seasons.refuse_period(self.y.shape)
            return self
        if not (seasons.named or recipe.is_stacked(self.grid, run.memory)):
            seasons = seasons.as_given()
        if seasons.period is None and seasons.scale == "values":
            return self
        positions = inputs.even_dates(labelled, self.axis) if self.x is None else self.x
        timeline = Timeline.of(self.times if positions is None else positions)
        timed, wish = self._replace(timeline=timeline), seasons.wish(timeline)
        rates = self.request.rates(self.y)
        return timed._replace(survey=survey(rates, self.axis, timed.times, timeline, wish, run))

    def _noise_chosen(self, models: Sequence[Any], run: Run, tiled: bool) -> Choice:
        rare = ONLY_SAMPLED if self.is_signal else ["autocorrelated"]
        all_kinds = self.is_signal or self.boundary == "reflect"
        all_kinds &= all(resolve(m).takes(kind, self.is_signal) for m in models for kind in rare)
        tiled = tiled and self.boundary == "reflect" and not self.is_signal
        memory = math.inf if tiled else run.memory
        times, found = self.times if self.is_signal else None, self.survey or Survey()
        return choose_noise(self.y, self.axis, times, self.request, memory, found, all_kinds)

    @property
    def season(self) -> Season:
        return Season() if self.survey is None else self.survey.season

    @property
    def logs(self) -> bool:
        return self.survey is not None and self.survey.logs

    @property
    def grid(self) -> tuple[int, ...]:
        return grid_of(self.y.shape, self.axis)

    def model(self, asked: Any, memory: float, **needs: bool) -> Model:
        """A signal that is too short or too long for the stack has the structural model, if it was
        given a period."""
        if asked is None and self.season and not recipe.is_stacked(self.grid, memory):
            asked = "structural"
        only_sampled = self.is_signal and not ONLY_SAMPLED.isdisjoint(self.request.kinds)
        return choose(asked, self.y.shape, self.axis, memory, only_sampled=only_sampled, **needs)

    def for_model(self, model: Model) -> tuple[Model, "Problem"]:
        """Hand a kind of noise over to a model that has its own option for it."""
        model, request = model.adapted(self.request)
        return model, self._replace(request=request)

    def _channel(self, values: Floats, index: int, axis: int) -> "Problem":
        return self._replace(y=values, request=self.request.of_channel(index, axis), axis=None)

    def prepared(self, model: Model) -> tuple[Observations, Placement | None]:
        """One channel as the model sees it; and for irregular samples, where they went."""
        y, by_sample = np.log(self.y) if self.logs else self.y, bool(self.season) or self.logs
        if self.x is None and not by_sample:
            return model.prepare(y, self.request, self.boundary), None
        if self.x is None:
            model.require_kinds(self.request.kinds, y.shape)
            return with_season(observe_samples(y, self.request, self.boundary), self.season), None
        grid = place(self.x, y, model.gridless)
        if self.request.kinds or model.gridless or by_sample:
            data = model.prepare(y, self.request, self.boundary, grid.sites)
        else:
            sigma = grid.pure_sigma if self.request.sigma is None else self.request.sigma
            data = model.observe(grid.means, sigma, self.boundary, grid.counts)
        return with_season(replace(data, times=grid.at_cells(self.times)), self.season), grid

    def observations(self, models: list[Model]) -> Iterator[Observations]:
        """Standardised data that suit all these models, a channel at a time."""
        for model in models:
            model.require_kinds(self.request.kinds, self.grid)
        if "rician" in (kinds := self.request.kinds) or grainy.is_grainy(kinds, self.grid):
            raise ValueError(f"on a picture, only fit and denoise take {label(kinds)} noise")
        model = min(models, key=lambda model: model.gridless)
        if self.axis is None:
            yield self.prepared(model)[0]
            return
        for index, values in enumerate(np.moveaxis(self.y, self.axis, 0)):
            yield self._channel(values, index, self.axis).prepared(model)[0]

    def _fit_channel(self, model: Model, run: Run, extras: tuple[str, ...]) -> Outcome:
        outcome = pipeline.fit_channel(model, *self.prepared(model), run, extras, self.logs)
        return outcome if self.survey is None else pipeline.decomposed(outcome, run)

    def outcome(self, model: Model, run: Run, extras: tuple[str, ...] = ()) -> Outcome:
        kinds = self.request.kinds
        if grainy.is_grainy(kinds, self.grid):
            known = self.request, self.boundary, self.grains
            return grainy.fit(model, self.y, self.axis, *known, run, extras)
        if (axis := self.axis) is None:
            return self._fit_channel(model, run, extras)
        if kinds and kinds != ("rician",) and in_colours(model, np.moveaxis(self.y, axis, 0)):
            return colours.fit(model, list(self.observations([model])), axis, run, extras)

        def of_channel(values: Floats, index: int, share: Run) -> Outcome:
            return self._channel(values, index, axis)._fit_channel(model, share, extras)

        return fit_channels(model, self.y, axis, of_channel, run, False if kinds else None)

    def fit(
        self, model: Model, run: Run, progressbar: bool, extras: tuple[str, ...] = ()
    ) -> Outcome:
        with progress_bar(model.name, progressbar) as progress:
            return self.outcome(model, replace(run, progress=progress), extras)
