"""The complex mixture model."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from bayeslet.kernels.transforms.wavelets import COMPLEX
from bayeslet.models.complex_mixture.sampler import ComplexSampler, automatic_prior
from bayeslet.models.complex_mixture.weighted import WeightedComplex
from bayeslet.models.core.checks import check_choice, check_integer, check_number
from bayeslet.models.core.frame import Frame, check_frame_options
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.terms import WithPrior
from bayeslet.models.fitting.hierarchical import Hierarchical

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class ComplexMixture(WithPrior, Hierarchical):
    """Shrinks the real and imaginary parts of complex wavelet coefficients together.

    For a coefficient d of level j, as a pair, with Σ_j the covariance that white noise gives it::

        d ~ N₂(z θ, σ² Σ_j)      z ~ Bernoulli(ε_j)      θ ~ N₂(0, v C_j)
        v ~ Gamma(3/2, scale 8)  ε_j ~ U(0, 1)           C_j ~ IW(A_j, w)       σ² ~ IG(2, σ̂²)

    Parameters
    ----------
    wavelet
        Only ``"complex"``, the symmetric complex Daubechies wavelet with 3 vanishing moments.
    levels
        Levels to shrink. Default: all but the three coarsest.
    shifts
        Average the posteriors over the shifts -s..s, each with its own chains.
    noise_by_level
        Scale each level's noise by its own MAD, for correlated noise.
    degrees
        The degrees of freedom w of the inverse Wishart prior.
    sweeps
        Sweeps of the sampler from one draw to the next. Under noise that is more than white, each
        costs more, and three fifths as many are made.
    likelihood
        ``"coefficients"`` is the paper's. It takes the n complex coefficients for 2n independent
        numbers, which makes the hyperparameters too certain. ``"values"`` is that of the n real
        values, and is slower. Gaps, and noise that is more than white, always get it.

    Examples
    --------
    >>> import bayeslet as bl
    >>> fit = bl.fit(bl.datasets.ecg()[:128], "complex-mixture", draws=100, seed=1)
    >>> fit.states["inclusion"].dims
    ('level', 'position')
    """

    name = "complex-mixture"
    summary = "Signals. A point mass and a heavy-tailed slab for complex coefficients. MCMC."
    citation = "Reményi and Vidakovic, Bayesian nonparametric regression using complex wavelets"

    wavelet: str = COMPLEX
    levels: int | None = None
    _: KW_ONLY
    shifts: int | Literal["all"] = 0
    noise_by_level: bool = False
    degrees: float = 10.0
    sweeps: int = 20
    likelihood: Literal["coefficients", "values"] = "coefficients"

    def __post_init__(self) -> None:
        check_frame_options(self, may_be_complex=True)
        if self.wavelet.lower() != COMPLEX:
            raise ValueError(
                f"wavelet must be {COMPLEX!r}: a real filter such as {self.wavelet!r} gives "
                "coefficients with no imaginary part, whose noise covariance is singular"
            )
        check_number("degrees", self.degrees, 3)
        check_integer("sweeps", self.sweeps, 1)
        check_choice("likelihood", self.likelihood, "coefficients", "values")
        if self.likelihood == "values" and self.noise_by_level:
            raise ValueError("noise_by_level needs likelihood='coefficients'")

    def _as_seen(self, data: Observations) -> Observations:
        """Values that each have a weight are completed by an imaginary part, as those with gaps."""
        if self.likelihood == "values" and data.noise.complete:
            return replace(data, weight=np.ones(data.standardised.shape))
        return data

    def _sampler(self, frame: Frame) -> ComplexSampler:
        return ComplexSampler(frame, int(self.sweeps), automatic_prior(frame, float(self.degrees)))

    def _weighted(self, frame: Frame) -> WeightedComplex:
        white = self._sampler(frame)
        efforts = (2,) if self.sweeps == ComplexMixture.sweeps else ()
        return WeightedComplex(frame.data, -(-white.sweeps * 3 // 5), efforts, frame, white.prior)

    def _term(self) -> Any:
        from bayeslet.models.complex_mixture.declaration import term

        return term(self)

    def declare(self, data: Observations) -> "pm.Model":
        from bayeslet.models.complex_mixture.declaration import declare

        return declare(self._unshifted(data))
