"""Thresholding of complete data: the estimator that self-consistency wraps by default."""

from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.shrinkage import thresholds
from bayeslet.kernels.transforms.wavelets import COMPLEX
from bayeslet.models.core.checks import check_choice
from bayeslet.models.core.frame import Frame, Frames, check_frame_options, grid_shape, make_basis
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting.summary import Averages


@dataclass(frozen=True)
class Thresholding(Model):
    """The rule of `Threshold`, which documents the options."""

    name = "threshold"

    has_posterior = False
    sees_past_ends = True

    wavelet: str = "la8"
    levels: int | None = None
    _: KW_ONLY
    rule: Literal["universal", "adjusted", "sure"] = "universal"
    mode: Literal["hard", "soft"] | None = None
    shifts: int | Literal["all"] = 0
    noise_by_level: bool = False

    def __post_init__(self) -> None:
        check_frame_options(self, may_be_complex=True)
        check_choice("rule", self.rule, "universal", "adjusted", "sure")
        if self.mode is not None:
            check_choice("mode", self.mode, "hard", "soft")
        if self.wavelet.lower() == COMPLEX and self.rule != "universal":
            raise ValueError("the complex wavelet has only the universal rule")

    @property
    def soft(self) -> bool:
        return self.rule == "sure" if self.mode is None else self.mode == "soft"

    def frames(self, data: Observations) -> Frames:
        """All shifts of a signal are one MODWT, as deep as its DWT."""
        basis = make_basis(data, self.wavelet, self.levels, False)
        if redundant := self.shifts == "all" and len(grid_shape(data)) == 1:
            basis = make_basis(data, self.wavelet, basis.levels, True)
        first = Frame(data, basis, by_level=self.noise_by_level)
        return Frames(first, 0 if redundant else self.shifts)

    def thresholds(self, frame: Frame, observed: Any) -> Floats:
        """Each level's threshold, in units of its noise."""
        if self.rule == "sure":
            return np.array(
                [thresholds.sure(observed[a:b]) for a, b in pairwise(frame.basis.edges)]
            )
        rule = thresholds.universal if self.rule == "universal" else thresholds.adjusted
        return np.full(frame.basis.levels, rule(frame.data.standardised.size))

    def shrink(self, frame: Frame, sd: Any = 1.0) -> tuple[Any, Floats]:
        """The thresholded coefficients of a frame whose noise has this sd, and the thresholds."""
        basis, observed = frame.basis, frame.observed / sd
        limits, sizes = self.thresholds(frame, observed), np.abs(observed)
        if np.iscomplexobj(observed):
            levels = np.split(observed, basis.edges[1:-1])
            sizes = np.concatenate(
                list(map(thresholds.mahalanobis, levels, basis.complex_noise_covariances))
            )
        return thresholds.shrink(frame.observed, sizes, limits[basis.level_of()], self.soft), limits

    def _bytes(self, data: Observations) -> int:
        size, every_shift = (
            data.standardised.size,
            self.shifts == "all" and len(grid_shape(data)) == 1,
        )
        return 120 * size * (size.bit_length() if every_shift else 1)

    def infer(self, data: Observations, run: Run) -> Posterior:
        run.require(
            self._bytes(data),
            f"shape {data.standardised.shape}",
            "Use fewer shifts, or warp",
        )
        frames, constants = self.frames(data), Averages()
        total = np.zeros(data.standardised.shape)
        for frame in frames:
            kept, limits = self.shrink(frame)
            total += frame.signal(kept) / len(frames)
            constants.add(frame.constants() | {"threshold": (("level",), limits)})
            run.progress(1 / len(frames))
        estimate = {"mean": data.in_data_units(total)}
        return Posterior("point", estimate, constants=constants.means(), coords=frame.coords())
