"""The contract between a model and the rest of the package."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.inference import Inference
from bayeslet.models.core.observations import Observations, observe
from bayeslet.models.core.posterior import Labelled, Posterior, normal_band
from bayeslet.models.core.run import DEFAULT_MEMORY, Run
from bayeslet.models.core.samples import Sites, observe_samples
from bayeslet.models.core.terms import Buildable
from bayeslet.models.noise.request import CENSORED, ERROR_BARS, ON_PICTURES, ONLY_SAMPLED, Request

if TYPE_CHECKING:
    import pymc as pm

__all__ = ["DEFAULT_MEMORY", "Inference", "Labelled", "Model", "Posterior", "Run", "normal_band"]


def _refusal(name: str, kind: str, signal: bool) -> str:
    what = {ERROR_BARS: "an array of sds", CENSORED: "censoring"}.get(kind, f"noise={kind!r}")
    if signal and kind == "rician":
        return "rician noise is for pictures and volumes of magnitudes, and not for signals"
    if signal and kind in ONLY_SAMPLED:
        return f"{name} cannot take {what} with these options: use trend, or name no model"
    if signal:
        return f"{name} cannot take {what} with these options: use trend, or warp with its defaults"
    if kind == "autocorrelated":
        return f"{name} cannot take {what} on an image: use patches, or name no model"
    if kind in ON_PICTURES:
        return f"{name} cannot take {what} on an image with these options: use patches or warp"
    return (
        f"{what} is for signals, where trend takes it; pass channel_axis for several of them. "
        "On images, patches and warp take an array of sds, 'poisson', 'proportional', 'outliers' "
        "and 'rician', and patches 'autocorrelated'"
    )


class Model(Buildable, ABC):
    """A frozen dataclass of options that holds no data.

    Subclasses import PyMC inside `declare` only, so that `infer` starts quickly.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    citation: ClassVar[str]
    decorrelates_colour: ClassVar[bool] = False
    """Whether three channels are rotated to opponent colours. It needs a `normal_band`."""

    has_posterior: ClassVar[bool] = True

    samples_noise: ClassVar[bool] = False
    """Whether the unknown parts of the noise are sampled. A stack plugs them in for the others."""

    needs_known_noise: ClassVar[bool] = False
    """Whether they must be estimated first. `infer` then gets known sds, or Poisson counts."""

    variance_is_covariance: ClassVar[bool] = False
    """Whether the posterior variance is the covariance of each fitted value with its datum, as it
    is if nothing but the noise is plugged in and nothing is averaged over shifts."""

    brief_draws: ClassVar[int] = 200
    """The draws that give a usable mean, for held-out scores."""

    brief_tune: Any = 40
    """The draws to discard as a member of a stack."""

    gridless: ClassVar[bool] = False
    """Whether irregular samples keep their positions, in place of going to the cells of a grid."""

    sees_past_ends: Any = False
    """Whether the basis reaches beyond a signal's ends, which `adjusting.ends` then puts right."""

    takes_season: Any = False
    """Whether `infer` fits the season of data that have one."""

    forecasts: ClassVar[bool] = False
    """Whether the model's own draws are of use beyond the first and the last value."""

    # What a model does unless it offers these as options.
    scale: Any = "values"
    estimator: Any = "mean"
    transform: Any = "dwt"
    noise_by_level: Any = False

    @property
    def noise_model(self) -> str:
        """``white``, ``correlated`` or ``poisson``."""
        return "correlated" if self.noise_by_level else "white"

    @property
    def takes_gaps(self) -> bool:
        return self.transform == "dwt" and not self.noise_by_level

    @property
    def point_estimate(self) -> str:
        """The entry of the estimate that `denoise` returns."""
        return self.estimator

    def band_factor(self, length: int) -> float | None:
        """The factor on the width of the posterior's band with which it covers as it says, on a
        signal. None leaves the band alone, even at the ends."""
        return None

    def hyperpriors(self) -> dict[str, Any]:
        """SciPy's distributions by the variable's name, for ArviZ's power-scaling.

        Only priors at the top of a hierarchy belong here, and none that is set from the data.
        """
        return {}

    def takes(self, kind: str, signal: bool) -> bool:
        """Whether `infer` handles this kind of noise, on a signal or else on an image."""
        return False

    def require_kinds(self, kinds: tuple[str, ...], shape: tuple[int, ...]) -> None:
        """Refuse a kind of noise that the model cannot take, and name one that can."""
        signal = np.prod(shape) == max(shape)
        for kind in kinds:
            if not self.takes(kind, bool(signal)) or (signal and kind == "rician"):
                raise ValueError(_refusal(self.name, kind, bool(signal)))

    def require_season(self) -> None:
        if not self.takes_season:
            raise ValueError(
                f"{self.name} cannot take a period with these options: use structural, trend, "
                "caravan, spike-slab or complex-mixture, or name no model"
            )

    def require_values(self, purpose: str) -> None:
        if self.scale == "logs":
            raise ValueError(f"models are {purpose} on one scale: for scale='logs', pass the logs")

    def adapted(self, request: Request) -> tuple["Model", Request]:
        """A model with its own option for a kind of noise sets it, and leaves white noise."""
        return self, request

    def prepare(
        self, y: Floats, request: Request, boundary: str, sites: Sites | None = None
    ) -> Observations:
        """Standardise data with any noise."""
        self.require_kinds(request.kinds, y.shape)
        if not request.kinds and sites is None:
            return self.observe(y, request.sigma, boundary)
        return observe_samples(y, request, boundary, sites)

    def observe(
        self, y: Floats, sigma: Any, boundary: str, counts: Floats | None = None
    ) -> Observations:
        """Standardise the data. A model with its own idea of the noise overrides this."""
        return observe(y, sigma, boundary, counts)

    def declare(self, data: Observations) -> "pm.Model":
        """Write the model down in PyMC."""
        raise ValueError(f"{self.name} is a procedure, not a PyMC model: use bayeslet.fit")

    def for_tiles(self, sample: Observations, run: Run) -> "Model":
        """This model with its hyperparameters fixed from a sample that has the tiles' shape."""
        raise ValueError(f"{self.name} cannot work on tiles: use warp or crp")

    def fits_whole(self, shape: tuple[int, ...], run: Run) -> bool:
        """False if the estimate of so large an array is better computed on tiles."""
        return True

    @abstractmethod
    def infer(self, data: Observations, run: Run) -> Posterior | Inference:
        """Compute the posterior."""
