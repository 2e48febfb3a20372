"""The caravan model."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal

from bayeslet.kernels.caravan.density import Prior
from bayeslet.models.caravan.sampler import CaravanSampler
from bayeslet.models.caravan.weighted import WeightedCaravan
from bayeslet.models.core.checks import check_choice, check_integer, check_pair
from bayeslet.models.core.frame import Frame, check_frame_options, require_signal
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.terms import WithPrior
from bayeslet.models.fitting.hierarchical import Hierarchical

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class Caravan(WithPrior, Hierarchical):
    """An inverse gamma Markov chain links the variances of neighbouring wavelet coefficients.

    Each level has its own copy of this model, for coefficients y_i divided by σ::

        y_i ~ N(β_i, 1)                  β_i ~ N(0, θ_i τ_i)
        θ_i ~ IG(a, a / λ_(i−1))         λ_i ~ IG(a, a / θ_i)         λ_0 ~ IG(a_0, b_0)
        τ_i ~ IG(τ_gl, τ_gl)             a, τ_gl ~ Gamma

    Parameters
    ----------
    wavelet
        An orthogonal wavelet of PyWavelets, or a name of Percival and Walden's.
    levels
        Levels to shrink. Default: all but the three coarsest.
    transform
        The MODWT averages over all shifts; it is more accurate, and slower.
    shifts
        Average the DWT's posteriors over the shifts -s..s, each with its own chains.
    noise_by_level
        Give each level its own MAD as noise level, for correlated noise.
    estimator
        What `denoise` returns. The median is taken of each coefficient, as in the paper.
    sampler
        ``"published"`` is the paper's Gibbs sampler, which mixes slowly; it is kept for teaching.
    sweeps
        Sweeps of the sampler from one draw to the next. Levels of up to 32 coefficients that are
        at most an eighth of the longest mix sooner, and get half as many. Under noise that is more
        than white, each sweep costs more, and all levels get three fifths as many.
    a_prior, tau_gl_prior
        Shape and rate of the Gamma priors.
    lambda0_prior
        Shape a_0 and scale b_0.

    Examples
    --------
    >>> import bayeslet as bl
    >>> y = bl.datasets.ecg()[:128]
    >>> fit = bl.fit(y, bl.Caravan(levels=3), draws=100, seed=1)
    >>> fit.posterior["a"].shape
    (4, 100, 3)
    """

    name = "caravan"
    summary = "Signals. Neighbouring coefficients share their size through a Markov chain. MCMC."
    citation = (
        "Gugushvili, van der Meulen, Schauer and Spreij, "
        "Bayesian wavelet de-noising with the caravan prior"
    )

    wavelet: str = "la8"
    levels: int | None = None
    transform: Literal["dwt", "modwt"] = "dwt"
    _: KW_ONLY
    shifts: int | Literal["all"] = 0
    noise_by_level: bool = False
    estimator: Literal["mean", "median"] = "mean"
    sampler: Literal["collapsed", "published"] = "collapsed"
    sweeps: int = 20
    a_prior: tuple[float, float] = (0.1, 0.1)
    tau_gl_prior: tuple[float, float] = (0.1, 0.1)
    lambda0_prior: tuple[float, float] = (0.1, 0.1)

    def __post_init__(self) -> None:
        check_frame_options(self)
        check_choice("estimator", self.estimator, "mean", "median")
        check_choice("sampler", self.sampler, "collapsed", "published")
        check_integer("sweeps", self.sweeps, 1)
        for name in ("a_prior", "tau_gl_prior", "lambda0_prior"):
            object.__setattr__(self, name, check_pair(name, getattr(self, name)))

    def _sampler(self, frame: Frame) -> CaravanSampler:
        require_signal(self.name, frame.data)
        prior = Prior(*self.a_prior, *self.tau_gl_prior, *self.lambda0_prior)
        return CaravanSampler(frame, int(self.sweeps), prior, self.sampler == "published")

    def takes(self, kind: str, signal: bool) -> bool:
        return super().takes(kind, signal) and self.sampler == "collapsed"

    def _weighted(self, frame: Frame) -> WeightedCaravan:
        white = self._sampler(frame)
        efforts = (2,) if self.sweeps == Caravan.sweeps else ()
        return WeightedCaravan(frame.data, -(-white.sweeps * 3 // 5), efforts, frame, white.prior)

    def hyperpriors(self) -> dict[str, Any]:
        from scipy.stats import gamma

        pairs = {"a": self.a_prior, "tau_gl": self.tau_gl_prior}
        return {name: gamma(shape, scale=1 / rate) for name, (shape, rate) in pairs.items()}

    def _term(self) -> Any:
        from bayeslet.models.caravan.declaration import term

        return term(self)

    def declare(self, data: Observations) -> "pm.Model":
        from bayeslet.models.caravan.declaration import declare

        return declare(self._unshifted(data))
