"""The spike-and-slab model."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from bayeslet.kernels.shrinkage.slabs import SLABS
from bayeslet.kernels.shrinkage.spike_slab import Prior
from bayeslet.models.core.checks import (
    ByLevel,
    by_level,
    check_by_level,
    check_choice,
    check_flag,
    check_integer,
    check_pair,
)
from bayeslet.models.core.frame import Frame, check_frame_options
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.terms import WithPrior
from bayeslet.models.fitting.hierarchical import Hierarchical
from bayeslet.models.spike_slab.sampler import SpikeSlabSampler
from bayeslet.models.spike_slab.weighted import WeightedSpikeSlab

if TYPE_CHECKING:
    import pymc as pm

_NOISE_PRIOR = 2.0, 1.0


@dataclass(frozen=True)
class SpikeSlab(WithPrior, Hierarchical):
    """Each wavelet coefficient is zero or comes from a slab, and whole subtrees may be pruned.

    A node of level j is pruned with probability η_j, or if its parent is, and its coefficient is
    then 0. Otherwise::

        w ~ N(β, σ²)      β / σ ~ (1 − ρ_j) δ_0 + ρ_j slab(τ_j)
        τ_j ~ IG          ρ_j, η_j ~ Beta                            σ² ~ IG(2, σ̂²)

    Parameters
    ----------
    wavelet
        An orthogonal wavelet of PyWavelets, or a name of Percival and Walden's.
    levels
        Levels to shrink. Default: all but the three coarsest.
    slab
        The normal and Laplace slabs have variance τ. The quasi-Cauchy has no parameter.
    pruning
        False makes the coefficients independent.
    tau, rho, eta
        Fix a hyperparameter, at one value or at one a level from the finest. Default: sampled.
    tau_prior, rho_prior, eta_prior
        Shape and scale of the inverse gamma prior, and the parameters of the Beta priors.
    shifts
        Average the posteriors over the shifts -s..s on every axis, each with its own chains.
    noise_by_level
        Scale each level's noise by its own MAD, for correlated noise.
    sweeps
        Sweeps over the hyperparameters between draws. Default: 16, and fewer for large data.

    Examples
    --------
    >>> import bayeslet as bl
    >>> fit = bl.fit(bl.datasets.ecg()[:128], bl.SpikeSlab(slab="laplace"), draws=100, seed=1)
    >>> list(fit.states)
    ['inclusion', 'pruned']
    """

    name = "spike-slab"
    summary = "Signals and images. Spike and slab on any wavelet tree, with pruning. MCMC."
    citation = (
        "Li and Ma, WARP: wavelets with adaptive recursive partitioning for multi-dimensional "
        "data, sections 2.2.2 and 2.2.3"
    )

    wavelet: str = "la8"
    levels: int | None = None
    _: KW_ONLY
    slab: Literal["normal", "laplace", "cauchy"] = "normal"
    pruning: bool = True
    tau: ByLevel = None
    rho: ByLevel = None
    eta: ByLevel = None
    tau_prior: tuple[float, float] = (0.5, 2.0)
    rho_prior: tuple[float, float] = (1.0, 1.0)
    eta_prior: tuple[float, float] = (1.0, 1.0)
    shifts: int | Literal["all"] = 0
    noise_by_level: bool = False
    sweeps: int | None = None

    def __post_init__(self) -> None:
        check_frame_options(self)
        check_choice("slab", self.slab, *SLABS)
        check_flag("pruning", self.pruning)
        check_integer("sweeps", self.sweeps, 1, None)
        for name in ("tau", "rho", "eta"):
            values = check_by_level(name, getattr(self, name), probability=name != "tau")
            object.__setattr__(self, name, values)
            prior = f"{name}_prior"
            object.__setattr__(self, prior, check_pair(prior, getattr(self, prior)))
        if self.eta is not None and not self.pruning:
            raise ValueError("eta is the probability of pruning, which is switched off")
        if self.tau is not None and self.slab == "cauchy":
            raise ValueError("the quasi-Cauchy slab has no parameter tau")

    def _sampler(self, frame: Frame) -> SpikeSlabSampler:
        given = {
            "tau": 1.0 if self.slab == "cauchy" else self.tau,
            "rho": self.rho,
            "eta": self.eta if self.pruning else 0.0,
        }
        fixed = {k: by_level(k, v, frame.basis.levels) for k, v in given.items() if v is not None}
        free = [name not in fixed for name in given] + [not frame.data.sigma_known]
        pairs = np.array([self.tau_prior, self.rho_prior, self.eta_prior, _NOISE_PRIOR])
        sweeps = self.sweeps or int(np.clip(2**16 // frame.basis.size, 1, 16))
        prior = Prior(SLABS.index(self.slab), pairs, np.array(free, int))
        return SpikeSlabSampler(frame, int(sweeps), prior, fixed)

    def _weighted(self, frame: Frame) -> WeightedSpikeSlab:
        white = self._sampler(frame)
        efforts = (3,) if self.sweeps is None else ()
        return WeightedSpikeSlab(frame.data, white.sweeps, efforts, frame, white.prior, white.fixed)

    def band_factor(self, length: int) -> float | None:
        """A pruned subtree is exactly zero, which leaves no room for small coefficients. A mixture
        over shifts makes up for that by itself."""
        return 1.2 if self.pruning and not self.shifts else None

    def hyperpriors(self) -> dict[str, Any]:
        from scipy.stats import beta, invgamma

        tau = invgamma(self.tau_prior[0], scale=self.tau_prior[1])
        return {"tau": tau, "rho": beta(*self.rho_prior), "eta": beta(*self.eta_prior)}

    def _term(self) -> Any:
        from bayeslet.models.spike_slab.declaration import term

        return term(self)

    def declare(self, data: Observations) -> "pm.Model":
        from bayeslet.models.spike_slab.declaration import declare

        return declare(self._unshifted(data))
