"""The patch model."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.camera.levels import flat_variance
from bayeslet.kernels.patches.groups import Refined
from bayeslet.models.core.checks import check_number
from bayeslet.models.core.model import Labelled, Model, Posterior, Run, normal_band
from bayeslet.models.core.observations import Observations, observe
from bayeslet.models.patches.band import error_variance, redraw, terms
from bayeslet.models.patches.first_stage import Thrifty, first_stage, thrifty
from bayeslet.models.patches.stages import Picture, has_patches, second_stage
from bayeslet.models.patches.trial import MOST_WEIGHT, Stages, best_weight, try_out
from bayeslet.models.warp import Warp, variants
from bayeslet.models.warp.weighted import gamma_band

_LEAST_SIGMA = 0.9  # of the MAD's; flat blocks that are quieter still do not have the same noise
_BYTES_A_PIXEL, BYTES_WITH_BAND = 130, 300
# Of WARP, where fewer than its own will do, or cost much more than on white noise.
_SHIFTS = {"volume": 1, "grain": 1, "compressed": 1}
_SHIFTS_FOR_KINDS = 2
_LEARNT = "The patches' prior is learnt from the data, and the band from held-out values."


class _Second(NamedTuple):
    picture: Picture
    stages: Stages
    refined: Refined
    weight: float


@dataclass(frozen=True)
class Patches(Model):
    """Gaussian groups of patches, as a second stage after WARP. It is empirical Bayes.

    The 64 patches of 8 × 8 pixels that are most alike form a group. Their covariance C in a first
    estimate is their prior, so under noise of variance N each noisy patch p becomes::

        m + C (C + N)⁻¹ (p − m)

    with m the group's mean. Overlapping patches are averaged, and the result is the next round's
    first estimate. Smaller patches then add detail. A volume has cubes of 4³. Data too small for
    groups get WARP alone.

    Parameters
    ----------
    weight
        The estimate is WARP's plus this much of the step to the patches', from 0 to 1.25.
        Default: the weight of least held-out error.
    first
        The first stage: a `Warp` with the Haar wavelet, the normal slab and one noise level.
        Default: ``Warp()``, which for volumes and for noise that is not white has fewer shifts,
        and is tuned on a mosaic of the data.

    Examples
    --------
    >>> import bayeslet as bl
    >>> picture = bl.datasets.camera()[100:160, 200:290]
    >>> bl.denoise(picture, bl.Patches(first=bl.Warp(shifts=2)), sigma=10).shape
    (60, 90)
    """

    name = "patches"
    summary = (
        "Pictures and volumes. Gaussian groups of similar patches, after WARP. Empirical Bayes."
    )
    citation = (
        "Lebrun, Buades and Morel, A nonlocal Bayesian image denoising algorithm; and "
        + Warp.citation
    )
    decorrelates_colour = needs_known_noise = True

    weight: float | None = None
    first: Warp | None = None

    def __post_init__(self) -> None:
        if self.weight is not None:
            check_number("weight", self.weight, 0, MOST_WEIGHT, closed=True)
        if not isinstance(self._warp, Warp) or not variants.is_weighable(self._warp):
            raise ValueError(
                "first must be a Warp() with Haar, the normal slab, pruning, one noise level, and "
                f"neither NUTS nor partitions, not {self.first!r}"
            )

    @property
    def _warp(self) -> Warp:
        return Warp() if self.first is None else self.first

    def _pilot(self, data: Observations) -> Warp:
        usual = _SHIFTS_FOR_KINDS if data.noise.kinds else None
        return self.first or Warp(shifts=_SHIFTS.get(Picture.of(data).case, usual))

    def _first(self, data: Observations, run: Run) -> Model:
        """On a picture with white noise, WARP is quick enough to be tuned on all the data."""
        picture = Picture.of(data)
        if self.first or (picture.case == "picture" and not data.noise.kinds):
            return self._pilot(data)
        return thrifty(self._pilot(data), data, picture.grain, run)

    def takes(self, kind: str, signal: bool) -> bool:
        return kind == "autocorrelated" or self._warp.takes(kind, signal)

    def observe(
        self, y: Floats, sigma: Any, boundary: str, counts: Floats | None = None
    ) -> Observations:
        """Texture raises the MAD, so the flat blocks' noise level stands if it is lower."""
        data = observe(y, sigma, boundary, counts)
        if sigma is not None or not has_patches(data.standardised.shape):
            return data
        variance = flat_variance(np.where(data.seen, data.standardised, np.nan))
        factor = 1.0 if variance is None else float(np.clip(np.sqrt(variance), _LEAST_SIGMA, 1))
        return replace(data, standardised=data.standardised / factor, sigma=data.sigma * factor)

    def for_tiles(self, sample: Observations, run: Run) -> Model:
        alone = not has_patches(sample.standardised.shape)
        first = (self._warp if alone else self._pilot(sample)).for_tiles(sample, run)
        if self.weight is not None or alone:
            return replace(self, first=first)
        brief = replace(run, only="mean")
        found = self._second(sample, first, first.infer(sample, brief), brief)
        return Patches(found.weight, first)

    def fits_whole(self, shape: tuple[int, ...], run: Run) -> bool:
        room = _BYTES_A_PIXEL * math.prod(shape) <= run.memory or not has_patches(shape)
        return room and self._warp.fits_whole(shape, run)

    def infer(self, data: Observations, run: Run) -> Posterior:
        shape = data.standardised.shape
        if not has_patches(shape):
            alone = self._warp.infer(data, run)
            return replace(alone, constants=alone.constants | {"weight": ((), 0.0)})
        each = _BYTES_A_PIXEL if run.estimate_only else BYTES_WITH_BAND
        remedy = (
            "Fit a part of the data" if data.noise.kinds else "Use denoise, which works on tiles"
        )
        run.require(each * math.prod(shape), f"shape {shape}", remedy)
        return self._both_stages(data, run)

    def _second(self, data: Observations, warp: Model, first: Posterior, run: Run) -> _Second:
        picture = Picture.of(data)
        pilot = picture.standardise(first.estimate["mean"])
        refined = second_stage(picture, pilot, run.cores, spread=not run.estimate_only)
        stages, weight = Stages(pilot, refined.mean), self.weight
        if weight is None and picture.grain is not None:
            weight = 1.0  # WARP takes the grain for white noise, and is no rival
        elif weight is None:
            # The sample has a tree of its own, so it takes none of the first stage's options.
            plain = warp if isinstance(warp, Thrifty) else Warp(shifts=self._pilot(data).shifts)
            weight = best_weight(picture, stages, plain, run.share(0))
        return _Second(picture, stages, refined, weight)

    def _both_stages(self, data: Observations, run: Run) -> Posterior:
        warp = self._first(data, run)
        first = first_stage(warp, data, Picture.of(data).grain, run.share(0.5))
        picture, stages, refined, weight = self._second(data, warp, first, run)
        shape, mixed = data.standardised.shape, stages.mixed(weight)
        mean = (picture.origin + picture.unit * mixed).reshape(shape)
        if run.estimate_only:
            run.progress(0.5)
            return Posterior("exact", {"mean": mean})
        trial = try_out(picture, warp, run.share(0.4))
        first_variance = (first.estimate["sd"].squeeze() / picture.unit) ** 2
        variance = error_variance(
            picture, terms(picture, stages, weight, trial, first_variance, refined)
        )
        sd = picture.unit * np.sqrt(variance).reshape(shape)
        (rng,) = run.generators(1)
        draws = redraw(first, mean, sd, picture.counted, rng)
        statistics: dict[str, Labelled] = {}
        if "lp" in first.sample_stats:
            statistics["lp"] = (), data.log_likelihood((draws - data.centre) / data.sigma)
        run.progress(0.1)
        return replace(
            first,
            estimate=(gamma_band if picture.counted else normal_band)(mean, sd, run.probability),
            draws=draws,
            constants=first.constants | {"weight": ((), weight)},
            sample_stats=statistics,
            diagnostics=first.diagnostics._replace(notes=(_LEARNT,)),
        )
