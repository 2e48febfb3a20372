"""The structural model's sampler, under any noise.

A sweep moves the hyperparameters with the signal integrated out, and then draws the signal exactly.
Those moves are proposed from a guide, which is learnt first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.kernels.likelihood.series import (
    LEVEL,
    PROPORTIONAL,
    VARIANCE,
    needs_anchor,
    structure,
)
from bayeslet.kernels.likelihood.update import update_noise
from bayeslet.kernels.likelihood.working import (
    Anchor,
    Likelihood,
    add_auxiliary_data,
    whole_remainder,
    working_likelihood,
)
from bayeslet.kernels.structural.filter import Gains, Track, gains_of
from bayeslet.kernels.structural.moves import Mixture, moved, propose
from bayeslet.kernels.structural.smoother import smooth
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Labelled
from bayeslet.models.core.series import SeriesSampler, Walker, plugged_in, vague_sd
from bayeslet.models.structural.guide import centre_of, guide_from
from bayeslet.models.structural.population import affordable, learn
from bayeslet.models.structural.prior import NOISE, OF_SEASON, Prior, natural, unbounded

POPULATIONS = 4  # the most behind one guide
_POINTS, _MORE_MOVES = 64, 32  # of each
_EFFORTS = 2, 4
_SETTLING = 30  # sweeps after which a noise with parameters is near enough to learn under
_MOST_DAMPING = 200.0
_TO_FIXED_POINT = 10, 10, 20, 40, 80  # draws between moves of an anchor that is to be held
_MOST_IF_HELD = 1024  # nodes from which hyperparameters that are then held are learnt


class _Nodes(NamedTuple):
    """One for each observation, and one for each cell that has none."""

    step: Floats
    design: Floats
    of_observation: Integers
    of_cell: Integers


@dataclass
class Own:
    point: Floats  # the hyperparameters
    parts: Floats  # (part, cell): the trend, and each period's season
    guide: Mixture | None
    gains: Gains | None = None  # kept while nothing that they depend on moves


@dataclass(frozen=True)
class StructuralSampler(SeriesSampler):
    tune: ClassVar[int] = 50
    rough_draws: ClassVar = (5,) * 8  # its draws are all but independent
    fine_draws: ClassVar = (30,)

    prior: Prior
    guide: Mixture | None = None  # without one, each chain learns its own
    held: bool = False  # whether the hyperparameters stay at the guide's centre
    by_anchor: bool = False  # whether proportional noise grows with the anchor, in place of f
    anchor: Anchor | None = None  # with one, the working likelihood about it is taken as the truth

    @classmethod
    def of(cls, data: Observations, sweeps: int | None = None, cycle: bool = True) -> Self:
        series = data.structured.series
        has_level = series.family == LEVEL and not needs_anchor(series)
        prior = Prior(data.season, vague_sd(data), cycle, has_level)
        return cls(data, sweeps or 1, () if sweeps else _EFFORTS, prior)

    @cached_property
    def _nodes(self) -> _Nodes:
        times, observed = self.data.cell_times, self.data.structured.series.cell
        cells = np.append(observed, np.setdiff1d(np.arange(times.size), observed))
        order = np.argsort(cells, kind="stable")
        times, cells = times[cells[order]], cells[order]
        of_cell = np.searchsorted(cells, np.arange(cells[-1] + 1))
        design = self.data.season.design(times)
        return _Nodes(
            np.diff(times, prepend=times[0]), design, order.argsort()[: observed.size], of_cell
        )

    @cached_property
    def _learns_noise(self) -> bool:
        """Whether the noise has variables that are sampled in turn with the signal."""
        return bool(structure(self.data.structured.series) and self.data.structured.parts)

    def _track(self, working: Likelihood) -> Track:
        """Where one unknown level multiplies the noise, the hyperparameters hold it."""
        nodes, terms = self._nodes, working.terms
        own = (
            (terms.factor, terms.extra) if self.prior.noise else (working.variance, 0 * terms.extra)
        )
        rows = np.repeat([[np.nan], [1.0], [0.0], [0.0]], nodes.step.size, axis=1)
        rows[:, nodes.of_observation] = working.value, working.carry, *own
        return Track(nodes.step, nodes.design, *rows)

    def initial(self, rng: np.random.Generator) -> Own:
        parts = np.zeros((1 + len(self.data.season.periods), self.data.standardised.size))
        parts[0] = self.data.standardised.ravel()
        return Own(self.prior.draw(1, rng)[0], parts, self.guide)

    def settle(self, walker: Walker, rng: np.random.Generator) -> None:
        own = walker.own
        own.guide = own.guide or guide_from([self._population(walker, rng)], rng)
        self._set(walker, centre_of(own.guide) if self.held else propose(own.guide, 1, rng)[0])

    def _population(self, walker: Walker, rng: np.random.Generator) -> Floats:
        series, state, anchor, _ = walker.noise
        track = self._track(working_likelihood(series, state, anchor, rng))
        track = affordable(track, _MOST_IF_HELD)[1] if self.held else track
        return learn(self.prior, track, _POINTS, rng, _MORE_MOVES).points

    def guided(self, streams: Sequence[np.random.Generator]) -> Self:
        """With a guide from one population for each stream, for all chains to share.

        Noise that has parameters is first sampled for a while, under a guide of its own.
        """
        walker, populations = self.start(streams[0]), []
        if len(streams) == 1 and not self._learns_noise:
            return replace(self, guide=walker.own.guide)
        for rng in streams:
            self.update(walker, _SETTLING * self._learns_noise, rng)
            populations.append(self._population(walker, rng))
        return replace(self, guide=guide_from(populations, streams[0]))

    def approximated(self, rng: np.random.Generator) -> Self:
        """With the likelihood held at a Gaussian, about the mean and sd that this itself gives.

        It is for a rough signal under a link, where moves of the whole would seldom be accepted.
        """
        walker = self.start(rng)
        anchor = walker.noise.anchor._replace(corrected=False)
        walker.noise = walker.noise._replace(anchor=anchor)
        for draws in _TO_FIXED_POINT:
            self._anchor(walker, draws, rng)
        guide = guide_from([self._population(walker, rng)], rng)
        return replace(self, guide=guide, anchor=anchor)

    def start(self, rng: np.random.Generator) -> Walker:
        if self.anchor is None:
            return super().start(rng)
        walker = self.at_rest(self.anchor, rng)
        self.settle(walker, rng)
        return walker

    def _set(self, walker: Walker, point: Floats) -> None:
        walker.own.point = point.copy()
        if self.prior.noise:
            walker.noise.state.parameters[VARIANCE] = np.exp(point[-1])

    def _drawn(self, own: Own, point: Floats, track: Track, rng: np.random.Generator) -> Floats:
        system = self.prior.systems(point[None])
        gains = own.gains or gains_of(track, system)
        series = self.data.structured.series
        if self.held and not (self._learns_noise or needs_anchor(series)):
            own.gains = gains
        parts = smooth(track, system, gains, self.data.season.columns.owner, True, rng).parts
        return parts[:, self._nodes.of_cell]

    def _sweep(self, walker: Walker, rng: np.random.Generator) -> None:
        """Under noise that is not Gaussian, the new hyperparameters and signal are a proposal."""
        own, (series, state, anchor, signal) = walker.own, walker.noise
        if self.prior.noise:
            own.point[-1] = np.log(state.parameters[VARIANCE])
        if by_anchor := self.by_anchor and series.family == PROPORTIONAL:
            series = plugged_in(series, anchor)
        working = damped = working_likelihood(series, state, anchor, rng)
        corrects = needs_anchor(series) and anchor.settled and anchor.corrected
        if corrects and not by_anchor and rng.random() < 0.6:
            damped = working._replace(value=working.value.copy(), variance=working.variance.copy())
            strength = 0.5 * (2 * _MOST_DAMPING) ** rng.random()
            add_auxiliary_data(damped.value, damped.carry, damped.variance, signal, strength, rng)
        track, point = self._track(damped), own.point
        if own.guide is not None and not self.held:
            point = moved(self.prior.layout, own.guide, track, point, rng)
        parts = self._drawn(own, point, track, rng)
        new = parts.sum(axis=0)[series.cell]
        gain = whole_remainder(working, new) - whole_remainder(working, signal) if corrects else 0
        if gain > -rng.standard_exponential():
            self._set(walker, point)
            own.parts, signal[:] = parts, new
        if self._learns_noise:
            update_noise(series, state, signal, rng)

    def update(self, walker: Walker, sweeps: int, rng: np.random.Generator) -> None:
        for _ in range(sweeps):
            self._sweep(walker, rng)

    def signal(self, walker: Walker) -> Floats:
        return walker.own.parts.sum(axis=0)

    def seasons(self, walker: Walker) -> Floats | None:
        return walker.own.parts[1:] if self.data.season else None

    def _named(self, point: Floats) -> dict[str, Labelled]:
        found: dict[str, Labelled] = {}
        for name in self.prior.laws:
            values = natural(name, point[self.prior.places[name]].copy(), self.data.sigma)
            found[name] = (("period",), values) if name in OF_SEASON else ((), values[0])
        return found

    def record(self, walker: Walker) -> dict[str, Labelled]:
        return {} if self.held else self._named(walker.own.point)

    def record_noise(self, walker: Walker) -> dict[str, Any]:
        recorded = super().record_noise(walker)
        return {} if self.held and not self._learns_noise else recorded

    def constants(self) -> dict[str, Labelled]:
        if not self.held or self.guide is None:
            return {}
        centre = centre_of(self.guide)
        white = self.prior.noise and not self._learns_noise
        sigma = {"sigma": ((), self.data.sigma * np.exp(centre[-1] / 2))} if white else {}
        return self._named(centre) | sigma

    def variables(self, walker: Walker, rng: np.random.Generator) -> dict[str, Any]:
        named = {name: values for name, (_, values) in self._named(walker.own.point).items()}
        return named | {"parts": walker.own.parts}

    def load(self, variables: dict[str, Any], walker: Walker) -> None:
        for name in self.prior.places.keys() - {NOISE}:
            entry = unbounded(name, variables[name], self.data.sigma)
            walker.own.point[self.prior.places[name]] = entry
        walker.own.parts = np.array(variables["parts"])
