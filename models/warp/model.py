"""The WARP model."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from bayeslet.kernels.warp.spinning import table_bytes
from bayeslet.models.core.checks import ByLevel
from bayeslet.models.core.engine import default_reach
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.terms import WithMarginalLikelihood
from bayeslet.models.fitting import exact
from bayeslet.models.noise.request import ON_PICTURES, ONLY_SAMPLED
from bayeslet.models.warp import islands, variants, weighted
from bayeslet.models.warp.engine import WarpEngine, labelled

if TYPE_CHECKING:
    import pymc as pm

_PARTICLES = 10


@dataclass(frozen=True)
class Warp(WithMarginalLikelihood, Model):
    """Wavelets with adaptive recursive partitioning, for data of any dimension.

    The grid is halved again and again, each time along a random axis. A block of level j (the
    whole grid is level 0) is pruned with probability η, and f is then constant on it. Otherwise
    its Haar coefficient, divided by σ, is::

        z ~ (1 − ρ_j) δ_0 + ρ_j slab(τ_j)      τ_j = τ_0 2^(−α j)      ρ_j = min(1, c 2^(−β j))

    Parameters
    ----------
    alpha, tau0, beta, c, eta
        The hyperparameters above. Those left at None are estimated.
    shifts
        Average over the shifts -s..s on every axis, or over ``"all"``. Default: 512 for signals,
        5 for images, 2 for volumes and 0 beyond.
    tuning
        ``"maximise"`` plugs in the hyperparameters of greatest marginal likelihood; ``"nuts"``
        samples them.
    slab
        The normal and Laplace slabs have variance τ_j. The quasi-Cauchy has no parameter.
    tau
        In place of `alpha` and `tau0`: τ_j for each level from the root, or ``"free"`` to estimate
        each. `eta` takes these two forms too.
    pruning
        False sets η to 0. Default: on for Haar, off for other wavelets.
    axis_weights
        The prior probabilities of the axes are proportional to these. Default: equal.
    noise_by_level
        True gives each level its own MAD as noise level; or give each level's factor on σ.
    transition, state_variances
        A Markov tree of hidden states in place of ρ and η: a matrix of probabilities from the
        parent's state to the child's, and each state's τ, with 0 for a spike. Either may have the
        level as a first axis. The root's parent counts as being in state 0.
    partitions
        Put the most probable partition in the result, and this many posterior draws.
    wavelet, particles
        Any other wavelet needs sequential Monte Carlo, with this many particles a shift (default
        10). Giving `particles` uses it for Haar too.

    Examples
    --------
    >>> import bayeslet as bl
    >>> picture = bl.datasets.camera()[100:160, 200:290]
    >>> bl.denoise(picture, bl.Warp(shifts=2), sigma=10).shape
    (60, 90)
    """

    name = "warp"
    summary = "Any dimension. Haar wavelets on a partition that adapts to the data. No chain."
    citation = (
        "Li and Ma, WARP: wavelets with adaptive recursive partitioning for multi-dimensional data"
    )
    decorrelates_colour = needs_known_noise = True

    alpha: float | None = None
    tau0: float | None = None
    beta: float | None = None
    c: float | None = None
    eta: ByLevel | Literal["free"] = None
    shifts: int | Literal["all"] | None = None
    _: KW_ONLY
    tuning: Literal["maximise", "nuts"] = "maximise"
    slab: Literal["normal", "laplace", "cauchy"] = "normal"
    tau: ByLevel | Literal["free"] = None
    pruning: bool | None = None
    axis_weights: tuple[float, ...] | None = None
    noise_by_level: bool | tuple[float, ...] = False
    transition: tuple[Any, ...] | None = None
    state_variances: tuple[Any, ...] | None = None
    partitions: int | None = None
    wavelet: str = "haar"
    particles: int | None = None

    def __post_init__(self) -> None:
        for name, value in variants.checked(self).items():
            object.__setattr__(self, name, value)

    @property
    def takes_gaps(self) -> bool:
        return not variants.needing_complete_data(self)

    def takes(self, kind: str, signal: bool) -> bool:
        can_hold = kind not in ONLY_SAMPLED if signal else kind in ON_PICTURES
        return can_hold and variants.is_weighable(self)

    def band_factor(self, length: int) -> float:
        """A mixture over many shifts is wider than the error of its mean."""
        reach = default_reach((length,), self.shifts)
        return 0.7 if not variants.uses_smc(self) and (reach == "all" or reach >= 32) else 1.0

    def _term(self) -> Any:
        from bayeslet.models.warp.declaration import term

        return term(self)

    def declare(self, data: Observations) -> "pm.Model":
        from bayeslet.models.warp.declaration import declare

        if (
            variants.uses_smc(self)
            or self.transition is not None
            or self.noise_by_level
            or not data.noise.complete
        ):
            raise ValueError(
                "WARP's PyMC model is for complete data with white noise, Haar and pruning: use "
                "bayeslet.fit for the other variants, or build trend"
            )
        return declare(data, variants.hyperparameters(self, data.standardised.shape))

    def for_tiles(self, sample: Observations, run: Run) -> "Warp":
        if not variants.is_plain(self):
            raise ValueError("on tiles, warp takes Haar, pruning, one noise level and no NUTS")
        return tuned_on(self, sample, run)[0]

    def fits_whole(self, shape: tuple[int, ...], run: Run) -> bool:
        """Shifts in many groups would share few blocks, and be slower than tiles."""
        return (
            not variants.is_plain(self)
            or table_bytes(shape, default_reach(shape, self.shifts)) < run.memory / 2
        )

    def infer(self, data: Observations, run: Run) -> Posterior:
        shape = data.standardised.shape
        reach = default_reach(shape, self.shifts)
        if not data.noise.complete and variants.is_weighable(self):
            return weighted.infer(data, variants.hyperparameters(self, shape), reach, run)
        if not data.noise.complete and (used := variants.needing_complete_data(self)):
            raise ValueError(f"{used} needs complete data")
        if variants.uses_smc(self) and data.standardised.size > 1:
            reach = 5 if self.shifts is None and reach in ("all", 512) else reach
            given = variants.hyperparameters(self, islands.padded_shape(data, reach))
            return islands.infer(
                data, given, self.wavelet, self.particles or _PARTICLES, reach, run
            )
        noise = variants.noise(self, data)
        prior = variants.markov_prior(self, shape, noise) or variants.hyperparameters(self, shape)
        evidence = not (run.estimate_only and data.noise.complete)
        engine = WarpEngine(shape, prior, noise, reach, data.periodic, self.partitions, evidence)
        if self.tuning == "nuts":
            from bayeslet.models.warp.nuts import infer

            return infer(engine, variants.hyperparameters(self, shape), data, run)
        return exact.infer(engine, data, run)


def tuned_on(warp: Warp, sample: Observations, run: Run) -> tuple[Warp, bool]:
    """The model with its hyperparameters fixed; and whether the search for them came to rest."""
    shape = sample.standardised.shape
    given = variants.hyperparameters(warp, shape)
    if sample.noise.complete or not variants.is_weighable(warp):
        tuned = exact.tune(WarpEngine(shape, given, None, 0, False, None), sample, run)
        constants, settled = tuned.constants, tuned.settled
    else:
        pixels = weighted.pixels_of(sample, given.levels)
        best, _, settled = weighted.tune(pixels, given, run.cores)
        constants = labelled(best.values)
    found = {name: values.tolist() for name, (_, values) in constants.items()}
    unused = {"tau"} if warp.slab == "cauchy" else set()
    unused |= {"eta"} if warp.pruning is False else set()
    return replace(warp, **{k: v for k, v in found.items() if k not in unused}), settled
