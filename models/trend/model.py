"""The trend model."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet.models.core.checks import check_integer
from bayeslet.models.core.frame import require_signal
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.seasonal import with_any_season
from bayeslet.models.core.terms import WithPrior
from bayeslet.models.fitting.sampling import sample
from bayeslet.models.trend.sampler import TrendSampler

if TYPE_CHECKING:
    import pymc as pm

_FEWEST = 2
_TUNING_SWEEPS = 160


@dataclass(frozen=True)
class Trend(WithPrior, Model):
    """A curve that bends and jumps only where the data ask for it.

    Its level, slope or curvature takes a shock between one position and the next. The shocks
    of order k = 1, 2 or 3 have a dynamic horseshoe prior; in units of σ, for n positions::

        shock_t ~ N(0, exp(h_t) / n^(2k − 1))       h_t − μ = φ (h_(t−1) − μ) + η_t
        η_t ~ logit Beta(1/2, 1/2)                  μ ~ Normal          φ ~ Beta

    Parameters
    ----------
    order
        Keep only the shocks to the level (1, for steps), the slope (2) or the curvature (3, for
        smooth curves). They are then the differences of that order. Default: the shocks
        to both level and slope, so that a curve may also jump.
    sweeps
        Sweeps of the sampler from one draw to the next. Default: 5, and more if the chains have
        not mixed.

    Examples
    --------
    >>> import bayeslet as bl
    >>> fit = bl.fit(bl.datasets.ecg()[:128], "trend", noise="outliers", draws=100, seed=1)
    >>> fit.states["outlier"].shape
    (128,)
    """

    name = "trend"
    summary = "Signals with any noise, at any positions. Shrinks jumps, kinks and bends. MCMC."
    citation = "Kowal, Matteson and Ruppert, Dynamic shrinkage processes"
    gridless = samples_noise = variance_is_covariance = takes_season = True
    brief_draws = 50

    order: int | None = None
    _: KW_ONLY
    sweeps: int | None = None

    def __post_init__(self) -> None:
        check_integer("order", self.order, 1, None)
        if self.order is not None and self.order > 3:
            raise ValueError(f"order must be 1, 2, 3 or None, not {self.order}")
        check_integer("sweeps", self.sweeps, 1, None)

    @property
    def brief_tune(self) -> int:
        return max(Model.brief_tune, _TUNING_SWEEPS // (self.sweeps or _TUNING_SWEEPS))

    def takes(self, kind: str, signal: bool) -> bool:
        return signal

    def band_factor(self, length: int) -> float:
        return 1.0

    def _sampler(self, data: Observations) -> TrendSampler:
        require_signal(self.name, data)
        if data.standardised.size < _FEWEST:
            raise ValueError(f"a trend needs at least {_FEWEST} positions")
        orders = (1, 2) if self.order is None else (int(self.order),) * 2
        return TrendSampler.of(data, self.sweeps and int(self.sweeps), *orders)

    def hyperpriors(self) -> dict[str, Any]:
        from scipy.stats import beta, norm

        sampler = self._sampler(Observations(np.zeros(4), 0.0, 1.0, False))
        prior, orders = sampler.prior, sampler.orders
        mu = norm(prior.centre[orders], prior.sd[orders])
        return {"mu": mu, "phi": beta(*prior.persistence[orders].T)}

    def _term(self) -> Any:
        from bayeslet.models.trend.declaration import term

        return term(self)

    def declare(self, data: Observations) -> "pm.Model":
        from bayeslet.models.trend.declaration import declare

        return declare(self._sampler(data))

    def infer(self, data: Observations, run: Run) -> Posterior:
        return sample(with_any_season(self._sampler(data)), run)
