"""The user's data, checked, and the way from them through a model."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs, periods
from bayeslet.kernels.arrays import Floats
from bayeslet.models import pipeline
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
from bayeslet.models.default.survey import AUTO, Survey, Wish, survey
from bayeslet.models.fitting.channels import fit_channels
from bayeslet.models.fitting.irregular import Placement, place
from bayeslet.models.noise.request import COUNTS, Request, checked_request, is_auto, parse_kinds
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


class Seasons(NamedTuple):
    """The user's `period`, unchecked, and what the model offers for it."""

    period: Any = None
    scale: str = "values"
    named: bool = True

    @classmethod
    def of(cls, model: Any, period: Any, noise: NoiseArguments) -> "Seasons":
        """`noise` is as the user gave it. The logs are open only where nothing is said of it."""
        unsaid = noise.sigma is None and noise.exposure is None
        if model is None:
            period = AUTO if period is periods.Default.PERIOD else period
            unsaid = unsaid and (noise.noise is None or is_auto(noise.noise))
            return cls(period, "auto" if unsaid else "values", named=False)
        model, period = resolve(model), None if period is periods.Default.PERIOD else period
        if period is not None:
            model.require_season()
        if model.scale == "logs" and not (unsaid and COUNTS.isdisjoint(_named_kinds(noise.noise))):
            raise ValueError(
                "scale='logs' takes no sigma and no counts, which have logs of their own"
            )
        plain = model.scale != "auto" or (unsaid and not _named_kinds(noise.noise))
        period = () if period is None and model.forecasts else period
        return cls(period, model.scale if plain else "values")


def _named_kinds(noise: Any) -> tuple[str, ...]:
    return () if is_auto(noise) else parse_kinds(noise)


class Problem(NamedTuple):
    y: Floats
    request: Request
    boundary: str
    axis: int | None
    x: Any
    choice: Choice | None = None  # how the kinds of noise were chosen, if they were
    timeline: Timeline | None = None  # of a signal
    survey: Survey | None = None  # its periods and its scale, if either was open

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
    ) -> "Problem":
        size = np.prod(getattr(y, "shape", 1), dtype=float)
        run.require(24 * size, "holding the data", "Pass a Dask array to denoise")
        values = as_numbers(inputs.unlabelled(y))
        axis = inputs.checked_channel_axis(channel_axis, values.shape, y)
        sigma, exposure = inputs.aligned(given.sigma, y), inputs.aligned(given.exposure, y)
        positions = None if x is None else inputs.checked_positions(x, values, axis)
        plainest = None if exposure is None else "poisson"
        noise = plainest if is_auto(given.noise) else given.noise
        problem = cls(
            values, checked_request(values, noise, sigma, exposure), boundary, axis, positions
        )
        if problem.is_signal:
            problem = problem._timed(inputs.even_dates(y, axis))._surveyed(seasons, run)
        elif seasons.period not in (None, ()) and not periods.is_auto(seasons.period):
            raise ValueError(
                f"period is for signals, not shape {values.shape}: pass channel_axis for several"
            )
        if not is_auto(given.noise):
            return problem
        problem = problem._with_noise_chosen(run)
        kinds = problem.choice and problem.choice.kinds
        return problem._replace(request=checked_request(values, kinds, sigma, exposure))

    @property
    def is_signal(self) -> bool:
        return 1 < max(self.grid) == math.prod(self.grid)

    def _timed(self, dates: Any) -> "Problem":
        counted = np.arange(max(self.grid)) if dates is None else dates
        return self._replace(timeline=Timeline.of(counted if self.x is None else self.x))

    @property
    def times(self) -> Floats:
        """Of a signal's values, in typical steps."""
        if self.x is None or self.timeline is None:
            return np.arange(float(max(self.grid)))
        return self.timeline.times(self.x)

    def _surveyed(self, seasons: Seasons, run: Run) -> "Problem":
        """Counts are searched as rates."""
        assert self.timeline is not None
        wish = Wish(periods.in_steps(seasons.period, self.timeline), seasons.scale, seasons.named)
        if not (seasons.named or recipe.is_stacked(self.grid, run.memory)):
            wish = wish._replace(
                periods=None if wish.periods == AUTO else wish.periods, scale="values"
            )
        if wish.periods is None and wish.scale == "values":
            return self
        rates = self.y if self.request.exposure is None else self.y / self.request.exposure
        found = survey(rates, self.axis, self.times, self.timeline, wish, run)
        return self._replace(survey=found._replace(searched=wish.periods == AUTO))

    def _with_noise_chosen(self, run: Run) -> "Problem":
        """Counts have a log link of their own, so they come before the logs."""
        found, where = self.survey or Survey(), (self.axis, self.x, self.request, run.memory)
        terms = self.y * -np.expm1(-found.seasonal) if found.logs else found.seasonal
        choice = choose_noise(self.y, *where, terms, found.factors)
        if found.logs and COUNTS.isdisjoint(choice.kinds):
            return self._replace(choice=choose_noise(np.log(self.y), *where, found.seasonal))
        return self._replace(choice=choice, survey=self.survey and found._replace(logs=False))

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
        return choose(asked, self.y.shape, self.axis, memory, **needs)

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
        model = min(models, key=lambda model: model.gridless)
        if self.axis is None:
            yield self.prepared(model)[0]
            return
        for index, values in enumerate(np.moveaxis(self.y, self.axis, 0)):
            yield self._channel(values, index, self.axis).prepared(model)[0]

    def _fit_channel(self, model: Model, run: Run, extras: tuple[str, ...]) -> Outcome:
        outcome = pipeline.fit_channel(model, *self.prepared(model), run, extras, self.logs)
        return outcome if self.survey is None else pipeline.decomposed(outcome, run)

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
