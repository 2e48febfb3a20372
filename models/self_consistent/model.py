"""The self-consistent estimator."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.catalogue import resolve
from bayeslet.models.core.checks import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
    check_wavelet,
)
from bayeslet.models.core.frame import grid_shape, require_signal
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations, observe
from bayeslet.models.noise.request import Request
from bayeslet.models.self_consistent import multiple
from bayeslet.models.self_consistent.analytic import AnalyticStep, irregularity
from bayeslet.models.self_consistent.iteration import Limits, Step, iterate
from bayeslet.models.self_consistent.thresholding import Thresholding

_LONG = 2**16  # the longest signal that gets all shifts by default


@dataclass(frozen=True)
class SelfConsistent(Model):
    """An estimate from incomplete data that the complete-data estimator would, on average, return.

    It is a point estimate, with no band. With g the complete-data estimator, iteration solves::

        f = E[g(y_complete) | y_observed, f]

    Parameters
    ----------
    algorithm
        ``"misc"`` takes the expectation by multiple imputation, for any estimator. For
        thresholding, ``"ref"`` takes it in closed form, ``"refa"`` gives every coefficient the
        average spread, and ``"sim"`` ignores the spread. Default: Ref, or MISC if needed.
    base
        The complete-data estimator for MISC: a model, its name, or a function of an array. Default:
        the thresholding that the next five options describe.
    wavelet, levels, rule, mode, shifts
        As for `Threshold`. Default: ``db5`` (Haar for counts), the adjusted universal threshold,
        hard, with all shifts for signals of up to 65,536 values and -1..1 otherwise.
    interpolate
        Interpolate f linearly across gaps after each step. Default: for signals.
    noise
        ``"poisson"`` for counts.
    covariance
        The noise's covariance matrix over the flattened data, in the data's units.
    sigma_rule
        ``"observed"`` estimates σ once, from observed values alone. ``"inflation"`` is the paper's
        eq. 8, which is biased low.
    imputations
        For MISC.
    iterations, tolerance
        Stop once f changes by less than `tolerance` σ (default 0.001; 0.01 for MISC).

    Examples
    --------
    >>> import numpy as np, bayeslet as bl
    >>> y = bl.datasets.ecg()
    >>> y[100:110] = np.nan
    >>> bool(np.isfinite(bl.denoise(y, "self-consistent")).all())
    True
    """

    name = "self-consistent"
    summary = "Gaps in signals and images, also in counts. Wraps any estimator. A point estimate."
    citation = (
        "Lee and Meng, Self consistency: a general recipe for wavelet estimation with "
        "irregularly-spaced and/or incomplete data"
    )

    has_posterior = False

    algorithm: Literal["misc", "sim", "ref", "refa"] | None = None
    base: Any = None
    _: KW_ONLY
    wavelet: str | None = None
    levels: int | None = None
    rule: Literal["universal", "adjusted"] = "adjusted"
    mode: Literal["hard", "soft"] = "hard"
    shifts: int | Literal["all"] | None = None
    interpolate: bool | None = None
    noise: Literal["gaussian", "poisson"] = "gaussian"
    covariance: Any = field(default=None, compare=False, repr=False)
    sigma_rule: Literal["observed", "inflation"] = "observed"
    imputations: int = 40
    iterations: int = 200
    tolerance: float | None = None

    def __post_init__(self) -> None:
        check_choice("rule", self.rule, "universal", "adjusted")
        check_choice("noise", self.noise, "gaussian", "poisson")
        check_choice("sigma_rule", self.sigma_rule, "observed", "inflation")
        check_integer("imputations", self.imputations, 1)
        check_integer("iterations", self.iterations, 1)
        check_wavelet(self._threshold((1,)).wavelet)
        if self.algorithm is not None:
            check_choice("algorithm", self.algorithm, "misc", "sim", "ref", "refa")
        if self.interpolate is not None:
            check_flag("interpolate", self.interpolate)
        if self.tolerance is not None:
            check_number("tolerance", self.tolerance)
        if isinstance(self.base, str | type) or not (self.base is None or callable(self.base)):
            object.__setattr__(self, "base", resolve(self.base))
        if self.covariance is not None:
            object.__setattr__(self, "covariance", _checked_covariance(self.covariance))
        if self._needs_misc and self.algorithm not in (None, "misc"):
            raise ValueError("base, covariance and noise='poisson' need algorithm='misc'")
        if self.noise == "poisson" and self.covariance is not None:
            raise ValueError("Poisson noise takes no covariance")
        if self.sigma_rule == "inflation" and self._algorithm == "misc":
            raise ValueError("sigma_rule='inflation' is for the algorithms sim, ref and refa")

    @property
    def noise_model(self) -> str:
        if self.covariance is not None:
            return "correlated"
        if self.noise == "poisson":
            return "poisson"
        return self.base.noise_model if isinstance(self.base, Model) else "white"

    @property
    def sees_past_ends(self) -> bool:
        """A function of the user's keeps its own ends."""
        return self.base is None or (isinstance(self.base, Model) and self.base.sees_past_ends)

    def adapted(self, request: Request) -> tuple[Model, Request]:
        if request.kinds == ("poisson",) and np.nanmax(abs(request.exposure - 1)) == 0:
            return replace(self, noise="poisson"), Request()
        return self, request

    @property
    def _needs_misc(self) -> bool:
        return self.base is not None or self.covariance is not None or self.noise == "poisson"

    @property
    def _algorithm(self) -> str:
        return self.algorithm or ("misc" if self._needs_misc else "ref")

    def _threshold(self, shape: tuple[int, ...]) -> Thresholding:
        return Thresholding(
            self.wavelet or ("haar" if self.noise == "poisson" else "db5"),
            self.levels,
            rule=self.rule,
            mode=self.mode,
            shifts=("all" if len(shape) == 1 and shape[0] <= _LONG else 1)
            if self.shifts is None
            else self.shifts,
        )

    def observe(
        self, y: Floats, sigma: Any, boundary: str, counts: Floats | None = None
    ) -> Observations:
        """For counts or a given covariance, σ is only a unit: the typical noise sd."""
        if self.noise == "gaussian" and self.covariance is None:
            return observe(y, sigma, boundary, counts)
        if sigma is not None or (
            counts is not None and (counts.max() > 1 or self.covariance is not None)
        ):
            raise ValueError(
                "Poisson noise or a covariance leaves no room for sigma or for repeated positions"
            )
        if self.covariance is not None:
            if len(self.covariance) != y.size:
                raise ValueError(f"covariance must be {y.size} × {y.size} for these data")
            return replace(
                observe(y, np.sqrt(np.diag(self.covariance).mean()), boundary), sigma_known=False
            )
        if (seen := y[~np.isnan(y)]).min() < 0 or (seen % 1).any():
            raise ValueError("noise='poisson' needs counts: whole numbers that are not negative")
        return observe(y, np.sqrt(seen.mean()) or 1.0, boundary)

    def _multiple_imputation(self, rule: Thresholding, data: Observations, run: Run) -> Step:
        impute, base = multiple.independent_noise(data), self.base or rule
        if self.covariance is not None:
            impute = multiple.correlated_noise(data, self.covariance)
            base = self.base or replace(rule, noise_by_level=True)
        estimate = multiple.wrapped(base, data, run)
        if self.noise == "poisson":
            impute = multiple.poisson_noise(data)
            estimate = estimate if self.base else multiple.poisson_rule(rule, data)
        return multiple.multiple_imputation(
            estimate, impute, 1 if data.noise.complete else self.imputations, run
        )

    def infer(self, data: Observations, run: Run) -> Posterior:
        ndim, misc = len(grid_shape(data)), self._algorithm == "misc"
        run.require(300 * data.standardised.size, f"shape {data.standardised.shape}", "Use warp")
        if self.interpolate:
            require_signal("interpolation", data)
        rule, interpolate = (
            self._threshold(grid_shape(data)),
            ndim == 1 if self.interpolate is None else self.interpolate,
        )
        limits = Limits(interpolate, self.tolerance or (0.01 if misc else 0.001), self.iterations)
        if misc:
            return iterate(self._multiple_imputation(rule, data, run), data, limits, run)
        inflate = (
            self.sigma_rule == "inflation" and not data.sigma_known and not data.noise.complete
        )
        step = AnalyticStep(rule, data, self._algorithm, inflate)
        found = iterate(step, data, limits, run)
        if run.estimate_only:
            return found
        frame = step.frames.first
        states = {"irregularity": frame.on_grid(irregularity(frame))}
        return replace(found, states=states, coords=found.coords | frame.coords())


def _checked_covariance(covariance: Any) -> Floats:
    try:
        matrix = np.array(covariance, float)
        np.linalg.cholesky(matrix)
        symmetric = matrix.ndim == 2 and np.allclose(matrix, matrix.T, atol=1e-10 * matrix.max())
    except (TypeError, ValueError):
        symmetric = False
    if not symmetric:
        raise ValueError("covariance must be a symmetric, positive definite matrix")
    matrix.flags.writeable = False
    return matrix
