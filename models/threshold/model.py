"""The thresholding baseline."""

from dataclasses import dataclass
from typing import Any

from bayeslet.kernels.transforms.wavelets import COMPLEX
from bayeslet.models.core.model import Posterior, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.self_consistent import SelfConsistent
from bayeslet.models.self_consistent.thresholding import Thresholding


@dataclass(frozen=True)
class Threshold(Thresholding):
    """Set the wavelet coefficients below a threshold to zero. A point estimate, with no band.

    A coefficient w, divided by σ, and the threshold λ give the hard or the soft estimate::

        hard(w) = w if |w| > λ, else 0      soft(w) = sign(w) max(|w| − λ, 0)

    Parameters
    ----------
    wavelet
        An orthogonal wavelet; or ``"complex"``, for Barber and Nason's thresholding of a signal's
        complex coefficients by their Mahalanobis size.
    levels
        Levels to threshold. Default: all but the three coarsest.
    rule
        In units of σ: ``"universal"`` is √(2 log N), ``"adjusted"`` is
        √(2 log N − log(1 + 256 log N)), and ``"sure"`` minimises Stein's risk estimate by level.
    mode
        ``"soft"`` also shrinks the coefficients that remain. Default: soft for SURE, else hard.
    shifts
        Average over the shifts -s..s on every axis, or over ``"all"``.
    noise_by_level
        Give each level its own MAD as noise level, for correlated noise.

    Examples
    --------
    >>> import bayeslet as bl
    >>> bl.denoise(bl.datasets.ecg(), bl.Threshold("complex", shifts="all")).shape
    (1024,)
    """

    summary = "Signals and images. Universal, adjusted or SURE thresholding. A point estimate."
    citation = (
        "Donoho and Johnstone, Ideal spatial adaptation by wavelet shrinkage; "
        "Barber and Nason, Real nonparametric regression using complex wavelets"
    )

    def _self_consistent(self) -> SelfConsistent:
        """The same rule for incomplete data: in closed form where there is one."""
        if self.rule == "sure" or self.wavelet.lower() == COMPLEX or self.noise_by_level:
            return SelfConsistent(base=self)
        mode: Any = "soft" if self.soft else "hard"
        return SelfConsistent(
            wavelet=self.wavelet, levels=self.levels, rule=self.rule, mode=mode, shifts=self.shifts
        )

    def infer(self, data: Observations, run: Run) -> Posterior:
        if data.noise.complete:
            return super().infer(data, run)
        return self._self_consistent().infer(data, run)
