"""The contract between a model and the rest of the package."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.observations import Observations, observe
from bayeslet.models.core.samples import Sites, observe_samples
from bayeslet.models.core.terms import Buildable
from bayeslet.models.noise.request import ERROR_BARS, KNOWN, Request

if TYPE_CHECKING:
    import pymc as pm

type Labelled = tuple[tuple[str, ...], Any]
"""Dimension names and values."""

STATISTICS = ["r_hat", "ess_bulk", "ess_tail", "mcse", "worst_shift"]

DEFAULT_MEMORY = 4.0
"""The memory budget, in GB."""


def require_memory(size: float, budget: float, what: str, remedy: str) -> None:
    if size > budget:
        raise MemoryError(
            f"{what} needs about {size / 1e9:.3g} GB, and the budget is {budget / 1e9:g} GB. "
            f"{remedy}, or raise `memory` (--memory on the command line)."
        )


@dataclass(frozen=True)
class Run:
    """How much work to do. A model takes the fields that apply to it."""

    seed: np.random.SeedSequence
    cores: int
    only: str | None = None  # the one entry of the estimate that is wanted, if nothing else is
    draws: int = 1000
    tune: int | None = None
    chains: int = 4
    pooled: bool = False  # the shifts share the draws, in place of each having as many
    fewest: int = 1  # draws that each shift gets even so
    prolonged: bool = False  # chains that have not mixed may go on, though the run is short
    efforts: tuple[float, ...] = ()  # factors on the sweeps for that, in place of a sampler's own
    judged: bool = True  # whether anybody will ask if the chains converged
    probability: float = 0.95
    memory: float = DEFAULT_MEMORY * 1e9  # bytes
    stored_share: float = 1 / 16  # of the memory, for stored draws
    extras: tuple[str, ...] = ()  # log_likelihood and posterior_predictive, if wanted
    interruptible: bool = False  # Ctrl-C may end the sampling and keep its draws
    progress: Callable[[float], None] = lambda share: None  # told each share of the work done
    retune: int | None = None  # if given, a shift's chains go on from the last's, after so many

    @property
    def estimate_only(self) -> bool:
        return self.only is not None

    @property
    def is_full(self) -> bool:
        """A run of far fewer draws than the default is meant to be short, and is not prolonged."""
        if self.pooled:
            return self.prolonged
        return self.chains > 1 and self.chains * self.draws >= 2000

    def share(self, part: float) -> "Run":
        """The same run, for a step that is this part of the work."""
        return replace(self, progress=lambda done: self.progress(part * done))

    def for_each_of(self, shifts: int) -> "Run":
        """The run of each of so many shifts."""
        draws = max(-(-self.draws // shifts), self.fewest) if self.pooled else self.draws
        return replace(self, draws=draws)

    def require(self, size: float, what: str, remedy: str) -> None:
        """Refuse work that would take more than the budget, before any of it is taken."""
        require_memory(size, self.memory, what, remedy)

    def generators(self, count: int) -> list[np.random.Generator]:
        """New independent streams."""
        return [np.random.default_rng(child) for child in self.seed.spawn(count)]

    def stored_draws(self, size: int) -> Integers:
        """Which of its draws, of `size` values each, a chain stores: evenly spaced, in budget."""
        count = min(
            self.draws, max(int(self.memory * self.stored_share) // (8 * size * self.chains), 1)
        )
        return np.arange(0 if self.estimate_only else count) * self.draws // count


@dataclass
class Inference:
    """What a model found, in the data's units. Draws lead with (chain, draw)."""

    kind: Literal["mcmc", "exact", "smc", "point"]
    estimate: dict[str, Floats]
    draws: Floats | None = None
    parameters: dict[str, Labelled] = field(default_factory=dict)  # sampled; dims after the two
    constants: dict[str, Labelled] = field(default_factory=dict)  # given or plugged in
    sample_stats: dict[str, Labelled] = field(default_factory=dict)
    states: dict[str, Labelled] = field(
        default_factory=dict
    )  # probabilities; dims before the data's
    shifts: Integers | None = None  # which shift each chain sampled, if they differ
    coords: dict[str, Any] = field(default_factory=dict)
    log_marginal_likelihood: float | None = None
    grid: tuple[Any, dict[str, Floats]] | None = None  # positions and estimate, for irregular data
    problems: list[str] = field(default_factory=list)  # each fails the diagnosis
    interrupted: bool = False
    noise: "NoiseFit | None" = None
    by_sample: dict[str, Labelled] = field(default_factory=dict)  # what follows from `noise`
    mixing: "Mixing | None" = None
    members: dict[str, "Inference"] = field(default_factory=dict)  # of a mixture, without their f
    notes: list[str] = field(default_factory=list)  # for the verdict; they fail nothing
    flat: Any = None  # where values sit on a constant, and so say nothing of the noise


class Mixing(NamedTuple):
    """How chains mixed, over all their draws. Arrays lead with the `STATISTICS`."""

    signal: Floats | None
    parameters: dict[str, Labelled]
    chains: int  # for each shift
    draws: int  # of each chain
    shifts: int = 1


class NoiseFit(NamedTuple):
    """What was found of noise that is more than white."""

    recorded: dict[str, Any]  # by the kinds; a row for each stored draw, or fewer that repeat
    outlier: Floats | None = None  # a probability for each observation


def normal_band(mean: Floats, sd: Floats, probability: float) -> dict[str, Floats]:
    """The estimate of a model that knows its first two moments."""
    half_width = NormalDist().inv_cdf(0.5 + probability / 2) * sd
    return {"mean": mean, "sd": sd, "lower": mean - half_width, "upper": mean + half_width}


def _refusal(name: str, kind: str, signal: bool) -> str:
    what = "an array of sds" if kind == ERROR_BARS else f"noise={kind!r}"
    if signal:
        return f"{name} cannot take {what} with these options: use trend, or warp with its defaults"
    if kind in KNOWN or kind in ("proportional", "outliers"):
        return f"{name} cannot take {what} on an image with these options: use patches or warp"
    return (
        f"{what} is for signals, where trend takes it; pass channel_axis for several of them. "
        "On images, patches and warp take an array of sds, 'poisson', 'proportional' and 'outliers'"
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
    """Whether the unknown parts of the noise are sampled. A stack plugs them in for the others, and
    for its default members."""

    brief_draws: ClassVar[int] = 200
    """The draws that give a usable mean, for held-out scores."""

    gridless: ClassVar[bool] = False
    """Whether irregular samples keep their positions, in place of going to the cells of a grid."""

    sees_past_ends: Any = False
    """Whether the basis reaches beyond a signal's ends, which `fitting.ends` then puts right."""

    # What a model does unless it offers these as options.
    estimator: Any = "mean"
    transform: Any = "dwt"
    noise_by_level: Any = False

    @property
    def noise_model(self) -> str:
        """``white``, ``correlated`` or ``poisson``."""
        return "correlated" if self.noise_by_level else "white"

    @property
    def point_estimate(self) -> str:
        """The entry of the estimate that `denoise` returns."""
        return self.estimator

    def band_factor(self, length: int) -> float | None:
        """The factor on the width of the posterior's band with which it covers as it says, on a
        signal. None leaves the band alone, even at the ends."""
        return None

    def takes(self, kind: str, signal: bool) -> bool:
        """Whether `infer` handles this kind of noise, on a signal or else on an image."""
        return False

    def require_kinds(self, kinds: tuple[str, ...], shape: tuple[int, ...]) -> None:
        """Refuse a kind of noise that the model cannot take, and name one that can."""
        signal = np.prod(shape) == max(shape)
        for kind in kinds:
            if not self.takes(kind, bool(signal)):
                raise ValueError(_refusal(self.name, kind, bool(signal)))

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
    def infer(self, data: Observations, run: Run) -> Inference:
        """Compute the posterior."""
