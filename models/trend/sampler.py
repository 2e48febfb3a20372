"""The trend model's kernel, under the names of the declared model's variables."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.likelihood.series import structure
from bayeslet.kernels.trend import sweep
from bayeslet.kernels.trend.imitation import follow
from bayeslet.kernels.trend.prior import LOUDEST, QUIETEST, Prior, State
from bayeslet.models.core.model import Labelled
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.series import Handover, SeriesSampler, Walker, vague_sd

_SWEEPS = 5
_EFFORTS = (256, (2, 4, 8, 16)), (1024, (2, 4)), (2048, (2,))  # by length: what is cheap enough
_MOVES = 7  # of the variances, between draws of the signal and the noise
# By order: the mean and sd of μ, and the Beta parameters of φ. Jumps come singly, bends in runs.
_CENTRE = np.array([-8.0, -10.0, -2.0])
_SD = np.array([1.5, 5.0, 6.0])
_PERSISTENCE = np.array([[1.0, 10.0], [6.0, 2.0], [6.0, 2.0]])
_ALONE = -4.0, 4.0, (2.0, 4.0)  # for order 1, if it must follow slopes as well
_MANY_JUMPS = -4.0  # the highest μ about which the level's shocks start
_USUAL_STEP = 1.5  # σ, between two values of noise
_SETTLING, _HELD_SD = 15, 0.5  # sweeps, and the sd of μ's prior during them
_FAR = 300.0  # σ
_START_RISE = 3.0  # how far the first slope, or curvature, typically carries the signal, in σ


def _variances(log_variance: Floats) -> Floats:
    return np.exp(np.clip(log_variance, QUIETEST, LOUDEST))


def _plain_jumps(steps: Floats) -> Any:
    """Steps far beyond the noise and those beside them. A value taken halfway up makes two."""
    excess = np.maximum(steps - _USUAL_STEP, 0)
    before, after = np.roll(excess, 1), np.roll(excess, -1)
    single = steps > np.maximum(5, 2 * (before + after))
    lesser = np.minimum(steps, np.roll(steps, -1))
    double = lesser > np.maximum(5, 2 * (before + np.roll(after, -1)))
    return single | double | np.roll(double, 1)


@dataclass(frozen=True)
class TrendSampler(SeriesSampler):
    louder: ClassVar = 0.0, 6.0, 11.0
    """By order, how far above a smooth curve's μ starts: it falls more readily than it rises."""

    nodes: sweep.Nodes
    prior: Prior

    @classmethod
    def of(cls, data: Observations, sweeps: int | None, lowest: int, highest: int) -> Self:
        """Positions are in typical steps. At h = 0, an order's shocks carry the signal about σ."""
        size = data.standardised.size
        step = np.diff(data.cell_positions)
        step = step / np.minimum(step, np.quantile(step, 0.9)).mean()
        span = (step + np.append(step[1:], step[-1])) / 2
        first = np.searchsorted(data.structured.series.cell, np.arange(size + 1))
        lengths = np.array([step, span, (span + np.append(span[1:], span[-1])) / 2])
        unit = lengths / float(size) ** np.array([[1], [3], [5]])
        start_unit = (_START_RISE / float(size) ** np.array([1, 2])) ** 2
        spread = vague_sd(data)
        centre, sd, persistence = _CENTRE.copy(), _SD.copy(), _PERSISTENCE.copy()
        if highest == 1:
            centre[0], sd[0], persistence[0] = _ALONE
        prior = Prior(lowest, highest, unit, start_unit, centre, sd, persistence, spread)
        efforts = next((more for longest, more in _EFFORTS if size <= longest and not sweeps), ())
        return cls(data, sweeps or _SWEEPS, efforts, sweep.Nodes(step, span, first), prior)

    @property
    def orders(self) -> slice:
        return slice(self.prior.lowest - 1, self.prior.highest)

    def initial(self, rng: np.random.Generator) -> State:
        """The highest order starts loud enough to follow any feature. Beside it, the level's starts
        quiet but at plain jumps: a staircase along a slope would be slow to dissolve."""
        size = self.nodes.step.size
        mean = np.log(size) * np.array([0.5, 1.5, 2.5]) + rng.normal(self.louder, 2, 3)
        steps = np.abs(np.diff(self.data.standardised.ravel()))
        jumps = _plain_jumps(steps)
        if self.prior.highest > 1:
            # Each jump tilts the prior of μ by the slope of a step's log density.
            tilted = self.prior.centre[0] + jumps.sum() * self.prior.sd[0] ** 2 / 2
            mean[0] = rng.normal(min(tilted, _MANY_JUMPS), 2)
        log_variance = mean[:, None] + rng.normal(0, 2, (3, size))
        log_variance[0, jumps] = np.log(steps[jumps] ** 2 / self.prior.unit[0, jumps])
        if not self.data.structured.series.outliers:
            self._start_loud(log_variance[self.prior.highest - 1])
        persistence = rng.beta(self.prior.persistence[:, 0], self.prior.persistence[:, 1], 3)
        return State(log_variance, mean, persistence, rng.normal(2, 2, 2), np.zeros((size + 1, 3)))

    def _start_loud(self, log_variance: Floats) -> None:
        """Begin at the size of differences far beyond the noise, which steps would never reach."""
        from scipy.ndimage import maximum_filter1d

        order, y = self.prior.highest, self.data.standardised.ravel()
        differences = np.diff(np.append(y, y[-1:].repeat(order - 1)), order)
        sizes = maximum_filter1d(np.abs(differences), 2 * order + 1)
        far = sizes > _FAR
        log_variance[far] = np.log(sizes[far] ** 2 / self.prior.unit[order - 1, far])

    def settle(self, walker: Walker, rng: np.random.Generator) -> None:
        """Hold μ near its start while h finds the features. Otherwise μ may fall in one move, and
        leave a fast oscillation to the noise for good."""
        held = self.prior._replace(centre=walker.own.mean.copy(), sd=np.full(3, _HELD_SD))
        self._advance(held, walker, _SETTLING, rng)

    def _advance(self, prior: Prior, walker: Walker, sweeps: int, rng: np.random.Generator) -> None:
        structured = structure(walker.noise.series)
        sweep.advance(self.nodes, prior, walker.own, walker.noise, sweeps, _MOVES, rng, structured)

    def update(self, walker: Walker, sweeps: int, rng: np.random.Generator) -> None:
        self._advance(self.prior, walker, sweeps, rng)

    def signal(self, walker: Walker) -> Floats:
        return walker.own.states[:, 0]

    def record(self, walker: Walker) -> dict[str, Labelled]:
        found = {"mu": walker.own.mean, "phi": walker.own.persistence}
        return {name: (("order",), values[self.orders].copy()) for name, values in found.items()}

    def coords(self) -> dict[str, Any]:
        return {"order": np.arange(1, 4)[self.orders]}

    def _sds(self, own: State) -> tuple[Floats, Floats]:
        """Of the first state, and of the shocks by order."""
        start = np.append(self.prior.spread**2, self.prior.start_unit * _variances(own.log_start))
        return np.sqrt(start), np.sqrt(self.prior.unit * _variances(own.log_variance))

    def _shocks(self, own: State) -> Floats:
        """Indexed (order − 1, interval)."""
        shocks = np.diff(own.states.T)
        shocks[:2] -= np.array([self.nodes.step, self.nodes.span]) * own.states[:-1, 1:].T
        return shocks

    def handover(self, own: State, design: Floats) -> Handover:
        """The trend gives up as much of each shape as it would take of it in the data."""
        (start_sd, shock_sd), sd = self._sds(own), np.zeros(own.states.shape)
        sd[0, : self.prior.highest] = start_sd[: self.prior.highest]
        sd[1:, self.orders] = shock_sd[self.orders].T
        weight = self.data.noise.weight.ravel()
        shocks, states = follow(self.nodes.step, self.nodes.span, sd**2, weight, design)
        now, free = np.vstack([own.states[0], self._shocks(own).T]), sd > 0
        rows = np.vstack([shocks[:, free], now[free]]) / sd[free]

        def take(change: Floats) -> None:
            own.states[:] -= np.tensordot(change, states, 1)

        return Handover(design - states[..., 0].T, rows.T, take)

    def variables(self, walker: Walker, rng: np.random.Generator) -> dict[str, Any]:
        own, highest = walker.own, self.prior.highest
        shocks, (start_sd, shock_sd) = self._shocks(own), self._sds(own)
        found = {
            "mu": own.mean[self.orders],
            "phi": own.persistence[self.orders],
            "h": own.log_variance[self.orders],
            "shock": (shocks / shock_sd)[self.orders],
            "start": (own.states[0] / start_sd)[:highest],
        }
        return found | ({"h_start": own.log_start[: highest - 1, None]} if highest > 1 else {})

    def load(self, variables: dict[str, Any], walker: Walker) -> None:
        own, highest = walker.own, self.prior.highest
        own.mean[self.orders], own.persistence[self.orders] = variables["mu"], variables["phi"]
        own.log_variance[self.orders] = variables["h"]
        own.log_start[: highest - 1] = np.ravel(variables.get("h_start", []))
        (start_sd, shock_sd), shocks = self._sds(own), np.zeros(own.log_variance.shape)
        shocks[self.orders] = variables["shock"] * shock_sd[self.orders]
        drift: Any = 0.0
        for k in reversed(range(highest)):
            first = variables["start"][k] * start_sd[k]
            own.states[:, k] = np.append(first, shocks[k] + drift).cumsum()
            drift = own.states[:-1, k] * (self.nodes.span if k == 2 else self.nodes.step)
