"""One chain's updates of one term, against the likelihood that the user's model gives it."""

from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.callback import Callback
from bayeslet.kernels.likelihood.series import GIVEN
from bayeslet.kernels.likelihood.update import Noise
from bayeslet.kernels.likelihood.working import Anchor
from bayeslet.models.core.sampler import Point
from bayeslet.models.core.series import Walker
from bayeslet.models.symbolic.conditional import ridges
from bayeslet.models.symbolic.conditional.gaussian import Quadratic, Working
from bayeslet.models.symbolic.conditional.graph import Conditional, Formula, Likelihood
from bayeslet.models.symbolic.conditional.guide import Guide, rough_signal
from bayeslet.models.symbolic.term import Term

_ROUGH_SWEEPS = 5


class Update:
    """`values` holds every signal by its name, and the user's variables as PyMC's point does."""

    def __init__(
        self,
        term: Term,
        likelihood: Likelihood,
        total: Formula,
        movable: set[str],
        rng: np.random.Generator,
    ) -> None:
        self._term, self._likelihood, self._total, self._movable = term, likelihood, total, movable
        self._rng, self._name = rng, likelihood.name
        noise, size = term.data.structured, term.data.standardised.size
        self._series = noise.series._replace(family=GIVEN, distance=np.zeros(size))
        self.signal = np.zeros(size)
        anchor = Anchor(np.zeros(size), np.zeros(size), True)
        unused = noise.start(rng)
        self._walker = Walker(term.initial(rng), Noise(self._series, unused, anchor, self.signal))
        self._callback = Callback()
        self._quadratic = Quadratic(size)
        self._guide: Guide | None = None
        self._ridges: list[ridges.Ridge] = []
        self._origin: Point = {}

    def load(self, own: Point) -> None:
        self._term.load(own, self._walker)
        self._term.refresh(self._walker)

    def variables(self) -> Point:
        return self._term.variables(self._walker, self._rng)

    def _sweep(self, working: Working, count: int = 1, target: Any = None) -> None:
        """With a `target`, every move is corrected by a Metropolis step."""
        self._callback.use(target)
        series = self._series._replace(
            value=np.ascontiguousarray(working.value),
            scale=np.ascontiguousarray(working.sd),
            callback=self._callback.address if target else 0,
        )
        if working.carry is not None:
            series = series._replace(distance=working.carry, correlated=True)
        self._walker.noise = self._walker.noise._replace(series=series)
        self._term.update(self._walker, count, self._rng)
        self._callback.check()

    def _guided(self, likelihood: Conditional) -> Guide:
        if self._guide is None:
            self._guide = Guide(rough_signal(likelihood, self.signal.size, self._rng))
        return self._guide

    def disperse(self, values: Point) -> None:
        """Leave PyMC's start, which is the same in every chain, unless that makes it impossible."""
        likelihood, before = self._likelihood.at(values), self.variables()
        before = {name: np.array(value) for name, value in before.items()}
        self._walker.own = self._term.initial(self._rng)
        self._term.refresh(self._walker)
        if not self._likelihood.quadratic:
            self._sweep(self._guided(likelihood).expansion(likelihood, 0, self._rng), _ROUGH_SWEEPS)
            if not np.isfinite(likelihood.value(self.signal)):
                self.load(before)

    def advance(self, values: Point) -> bool:
        """Move the term's variables, and return whether that was done by exact Gibbs."""
        likelihood, sweeps, rng = self._likelihood.at(values), self._term.sweeps, self._rng
        exact = self._quadratic.read(likelihood.gradient) if self._likelihood.quadratic else None
        if isinstance(exact, Working):
            self._sweep(exact, sweeps)
        elif exact is not None:
            for _ in range(sweeps):
                self._sweep(exact(self.signal, rng))
        else:
            guide, offset = self._guided(likelihood), self._offset(values)
            for _ in range(sweeps):
                proposal = guide.proposal(likelihood, self.signal, offset, rng)
                self._sweep(proposal.working, 1, proposal.target)
        return exact is not None

    def _offset(self, values: Point) -> Floats | float:
        return ridges.offset(self._ridges, values, self._origin)

    def _terrain(self, values: Point) -> ridges.Terrain:
        return ridges.Terrain(self._total, self._name, values, self._term.coarse(self._walker))

    def slide(self, values: Point) -> Point:
        """Move along the ridges, and return the new values of the user's variables on them."""
        if not self._ridges:
            return {}
        start = self._terrain(values)
        end = ridges.slide(start, self._ridges, self._rng)
        self._term.shift(self._walker, end.coarse.weights - start.coarse.weights)
        self._term.refresh(self._walker)
        return {ridge.variable: end.values[ridge.variable] for ridge in self._ridges}

    def learn(self, values: Point, survey: bool) -> None:
        """Tune the proposals to the current state, and with `survey` look for ridges again."""
        if self._guide is not None:
            offset = self._offset(values)
            self._guide.learn(self.signal - offset)
            self._guide.move(offset if survey else 0)
        if survey:
            terrain, shapes = self._terrain(values), self._term.shapes()
            self._ridges = ridges.find_ridges(terrain, self._likelihood, shapes, self._movable)
            self._origin = {name: np.array(values[name]) for name in self._movable}
