"""The CRP model."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from bayeslet.kernels.crp.noise import ESTIMATES, group_variances
from bayeslet.kernels.crp.posterior import Grid
from bayeslet.models.core.checks import (
    ByLevel,
    by_level,
    check_by_level,
    check_choice,
    check_integer,
)
from bayeslet.models.core.engine import default_reach
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.samples import at_best_precision
from bayeslet.models.core.terms import WithMarginalLikelihood
from bayeslet.models.crp.engine import CrpEngine
from bayeslet.models.fitting import exact
from bayeslet.models.noise.request import ERROR_BARS

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class Crp(WithMarginalLikelihood, Model):
    """At every scale, a Chinese restaurant process ties together the children of each block.

    A block splits into 2, 4 or 8 children. Their sums X differ from an equal share of the parent's
    by offsets ξ that add to zero. A configuration C groups the children into connected sets, and ξ
    is equal within each::

        X | ξ ~ N(parent / n + ξ, noise)      ξ | C ~ N(0, τ_j² I)      C ~ CRP(M_j)

    Parameters
    ----------
    shifts
        Average over the shifts -s..s on every axis, or over ``"all"``. Default: 512 for signals,
        5 for images and 2 for volumes.
    m, tau
        Fix M, or τ in units of σ, at one value or at one a level from the finest. Default: those of
        greatest marginal likelihood that do not grow towards the finer levels.
    configurations
        ``"connected"`` gives 12 in 2D and 958 in 3D; ``"all"`` gives 15 and 4,140.
    noise_estimate
        Used when `sigma` is not given. All but ``"mad"`` are the paper's.

    Examples
    --------
    >>> import bayeslet as bl
    >>> bl.denoise(bl.datasets.camera()[100:160, 200:290], "crp", sigma=10).shape
    (60, 90)
    """

    name = "crp"
    summary = "Up to three dimensions. Ties between neighbouring blocks at every scale. No chain."
    citation = "Li and Ghosal, Bayesian multiscale smoothing of Gaussian noised images"
    decorrelates_colour = True
    sees_past_ends = True

    shifts: int | Literal["all"] | None = None
    _: KW_ONLY
    m: ByLevel = None
    tau: ByLevel = None
    configurations: Literal["connected", "all"] = "connected"
    noise_estimate: Literal["mad", "moments", "two-means", "mixture"] = "mad"

    def __post_init__(self) -> None:
        check_integer("shifts", self.shifts, 0, "all", None)
        check_choice("configurations", self.configurations, "connected", "all")
        check_choice("noise_estimate", self.noise_estimate, "mad", *ESTIMATES)
        for name in ("m", "tau"):
            object.__setattr__(self, name, check_by_level(name, getattr(self, name)))

    @property
    def takes_gaps(self) -> bool:
        return self.noise_estimate == "mad"

    def takes(self, kind: str, signal: bool) -> bool:
        return kind == ERROR_BARS

    def band_factor(self, length: int) -> float:
        """A mixture over many shifts is wider than the error of its mean."""
        reach = default_reach((length,), self.shifts)
        return 0.7 if reach == "all" or reach >= 4 else 1.0

    def _prepare(self, data: Observations) -> tuple[CrpEngine, Observations]:
        data = at_best_precision(data)
        shape = data.standardised.shape
        if sum(length > 1 for length in shape) > 3:
            raise ValueError(f"crp takes at most three dimensions, not shape {shape}: use warp")
        if self.noise_estimate != "mad" and (data.sigma_held or not data.sigma_known):
            if not data.noise.complete:
                raise ValueError("the paper's noise estimates need complete data")
            factor = ESTIMATES[self.noise_estimate](group_variances(data.standardised)) or 1.0
            data = replace(data, standardised=data.standardised / factor, sigma=data.sigma * factor)
        reach = default_reach(shape, self.shifts)
        grid = Grid(shape, reach, data.periodic, self.configurations == "connected")
        given = (
            None if v is None else by_level(k, v, grid.depth)
            for k, v in (("m", self.m), ("tau", self.tau))
        )
        return CrpEngine(grid, *given), data

    def _term(self) -> Any:
        from bayeslet.models.crp.declaration import term

        return term(self)

    def declare(self, data: Observations) -> "pm.Model":
        from bayeslet.models.crp.declaration import declare

        if not data.noise.complete:
            raise ValueError(
                "the CRP's PyMC model is for complete data with white noise: use bayeslet.fit, "
                "or build trend"
            )
        return declare(*self._prepare(data))

    def for_tiles(self, sample: Observations, run: Run) -> Model:
        if self.noise_estimate != "mad":
            raise ValueError("on tiles, crp estimates the noise by the MAD")
        found = exact.tune(*self._prepare(sample), run).constants
        return replace(self, m=found["m"][1], tau=found["tau"][1])

    def fits_whole(self, shape: tuple[int, ...], run: Run) -> bool:
        return 8 * 24 * math.prod(shape) < run.memory or self.noise_estimate != "mad"

    def infer(self, data: Observations, run: Run) -> Posterior:
        return exact.infer(*self._prepare(data), run)
