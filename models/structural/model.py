"""The structural model."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

from bayeslet.models.core.checks import check_choice, check_flag, check_integer
from bayeslet.models.core.frame import require_signal
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations, as_numbers
from bayeslet.models.core.repeating import season_in
from bayeslet.models.core.season import Season
from bayeslet.models.core.terms import WithMarginalLikelihood
from bayeslet.models.fitting.sampling import sample
from bayeslet.models.structural.sampler import POPULATIONS, StructuralSampler

if TYPE_CHECKING:
    import pymc as pm

_FEWEST = 2


@dataclass(frozen=True)
class Structural(WithMarginalLikelihood, Model):
    """A time series as a level, a cycle, and a season for each `period` of the fit.

    In continuous time, with independent Brownian motions W::

        f = level + cycle + season
        d level = slope dt + level_sd dW
        d slope = −slope dt / slope_time + slope_sd √(2 / slope_time) dW
        cov(cycle) = cycle_sd² exp(−lag / cycle_time) cos(2π lag / cycle_length)
        season = ∑_j a_j cos(2π j t / period) + b_j sin(2π j t / period)

    The weights a_j and b_j start with the sd ``season_sd j^−season_falloff``, and walk by
    ``drift_sd j^−drift_falloff`` a period. All is Gaussian, so a Kalman filter integrates f out,
    and only these hyperparameters are sampled. The model has no jumps: for those, use the trend.

    Parameters
    ----------
    scale
        Whether the model is that of the ``"values"`` or of their ``"logs"``, on which seasons
        multiply. f is the mean in the data's units on both. ``"auto"`` takes the logs if the values
        are positive, their noise is white and unknown, and the evidence favours the logs.
    cycle
        Without it, the trend is the level alone.
    sweeps
        Sweeps of the sampler from one draw to the next. Default: 1, and more if the chains have
        not mixed.

    Examples
    --------
    >>> import bayeslet as bl
    >>> fit = bl.fit(bl.datasets.air_passengers(), "structural", period=12, draws=200, seed=1)
    >>> fit.attrs["scale"], fit.components["component"].values.tolist()
    ('logs', ['trend', 'season'])
    """

    name = "structural"
    summary = "Time series with any noise. Level, damped slope, drifting seasons, a cycle. MCMC."
    citation = (
        "Harvey, Forecasting, structural time series models and the Kalman filter; Durbin and "
        "Koopman, A simple and efficient simulation smoother for state space time series analysis"
    )
    gridless = samples_noise = takes_season = forecasts = True
    brief_tune = 20

    scale: str = "auto"
    _: KW_ONLY
    cycle: bool = True
    sweeps: int | None = None

    def __post_init__(self) -> None:
        check_choice("scale", self.scale, "auto", "values", "logs")
        check_flag("cycle", self.cycle)
        check_integer("sweeps", self.sweeps, 1, None)

    def takes(self, kind: str, signal: bool) -> bool:
        return signal

    def sampler(self, data: Observations) -> StructuralSampler:
        require_signal(self.name, data)
        if data.standardised.size < _FEWEST:
            raise ValueError(f"a structural model needs at least {_FEWEST} positions")
        return StructuralSampler.of(data, self.sweeps and int(self.sweeps), bool(self.cycle))

    def _term(self, season: Season = Season()) -> Any:  # noqa: B008
        from bayeslet.models.structural.declaration import term

        return term(self, season)

    def marginal_likelihood(
        self,
        name: str,
        y: Any,
        sigma: Any,
        mean: Any = 0.0,
        *,
        dims: Any = None,
        period: Any = None,
    ) -> Any:
        """Add ``y = mean + f + noise`` to the open `pymc.Model`, with f integrated out.

        The arguments are those of `Warp.marginal_likelihood`, for evenly spaced values. A `period`,
        or each of a list, is a number of them. The hyperparameters' sds are in units of `sigma`.
        """
        values = as_numbers(y.eval(mode="FAST_COMPILE") if hasattr(y, "owner") else y)
        return self._term(season_in(values, period)).add(name, y, sigma, mean, dims)

    def declare(self, data: Observations) -> "pm.Model":
        from bayeslet.models.structural.declaration import declare

        return declare(self, data)

    def infer(self, data: Observations, run: Run) -> Posterior:
        streams = run.generators(min(POPULATIONS, run.chains))
        return sample(self.sampler(data).guided(streams), run)
