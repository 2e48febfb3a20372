"""The empirical Bayes baseline."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np

from bayeslet.kernels.shrinkage.slabs import SLABS
from bayeslet.models.core.checks import check_choice, check_number
from bayeslet.models.core.frame import Frame, check_frame_options, frames
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.ebayes.sampler import EBayesSampler, Rule
from bayeslet.models.fitting.sampling import sample_shifts
from bayeslet.models.spike_slab import SpikeSlab


@dataclass(frozen=True)
class EBayes(Model):
    """Independent spike-and-slab coefficients, with each level's weight of greatest likelihood.

    For coefficients divided by σ::

        y ~ N(β, 1)      β ~ (1 − w_j) δ_0 + w_j slab

    Parameters
    ----------
    wavelet
        An orthogonal wavelet of PyWavelets, or a name of Percival and Walden's.
    levels
        Levels to shrink. Default: all but the three coarsest.
    transform
        The MODWT, for signals, averages over all shifts.
    slab
        Laplace, with density a/2 exp(−a |β|), or quasi-Cauchy.
    a, w
        Fix the Laplace scale or the weight. Default: estimated for each level.
    estimator
        What `denoise` returns. The median sets small coefficients to exactly zero.
    shifts
        Average the DWT's posteriors over the shifts -s..s on every axis.
    noise_by_level
        Give each level its own MAD as noise level, for correlated noise.

    Examples
    --------
    >>> import bayeslet as bl
    >>> bl.denoise(bl.datasets.ecg(), bl.EBayes(slab="cauchy", estimator="median")).shape
    (1024,)
    """

    name = "ebayes"
    summary = "Signals and images. The empirical Bayes baseline of Johnstone and Silverman."
    citation = "Johnstone and Silverman, Empirical Bayes selection of wavelet thresholds"
    sees_past_ends = True

    wavelet: str = "la8"
    levels: int | None = None
    transform: Literal["dwt", "modwt"] = "dwt"
    _: KW_ONLY
    slab: Literal["laplace", "cauchy"] = "laplace"
    a: float | None = None
    w: float | None = None
    estimator: Literal["mean", "median"] = "mean"
    shifts: int | Literal["all"] = 0
    noise_by_level: bool = False

    def __post_init__(self) -> None:
        check_frame_options(self)
        check_choice("slab", self.slab, "laplace", "cauchy")
        check_choice("estimator", self.estimator, "mean", "median")
        if self.a is not None:
            check_number("a", self.a, 1e-6, 1e3)
            if self.slab == "cauchy":
                raise ValueError("the quasi-Cauchy slab has no scale a")
        if self.w is not None:
            check_number("w", self.w, 0, 1, closed=True)

    def takes(self, kind: str, signal: bool) -> bool:
        return signal and self.takes_gaps

    def _under_any_noise(self, data: Observations, run: Run) -> Posterior:
        """The same prior, through spike-and-slab's sampler. The marginal likelihood is out of
        reach, so the hyperparameters are the posterior medians of a short first run."""
        tau = None if self.a is None else 2 / self.a**2
        free = SpikeSlab(
            self.wavelet, self.levels, slab=self.slab, pruning=False, tau=tau, rho=self.w
        )
        first = free.infer(data, run.share(0.1).brief(chains=2, tune=20, draws=50)).parameters
        medians: dict[str, Any] = {
            k: np.median(first[k][1], (0, 1)) for k in ("tau", "rho") if k in first
        }
        posterior = replace(free, shifts=self.shifts, **medians).infer(data, run.share(0.9))
        if run.estimate_only:
            return posterior
        found = posterior.constants
        constants = {"sigma": found["sigma"], "w": found["rho"]}
        if self.slab == "laplace":
            constants["a"] = ("level",), np.sqrt(2 / found["tau"][1])
        return replace(posterior, constants=constants)

    def infer(self, data: Observations, run: Run) -> Posterior:
        if data.noise.kinds:
            return self._under_any_noise(data, run)
        rule = Rule(SLABS.index(self.slab), self.a, self.w)
        shifted = frames(self, data)
        if not data.noise.complete:
            return sample_shifts(lambda f: EBayesSampler.imputing(f, rule, run), shifted, run)

        def sampler(frame: Frame) -> EBayesSampler:
            return EBayesSampler(frame, 1, rule.slab, *rule.fit(frame.observed, frame.basis.edges))

        if not run.estimate_only:
            independent = replace(run, tune=0).scheduled(judged=False)
            return replace(sample_shifts(sampler, shifted, independent), kind="exact")
        total = np.zeros(data.standardised.shape)
        for frame in shifted:
            exact = sampler(frame)
            centre = exact.median() if self.estimator == "median" else exact.posterior[1]
            total += frame.signal(centre) / len(shifted)
            run.progress(1 / len(shifted))
        return Posterior("exact", {self.estimator: data.in_data_units(total)})
