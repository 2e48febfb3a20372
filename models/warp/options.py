"""The WARP model's options."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Literal

from bayeslet.models.core.checks import check_choice, check_integer, check_number
from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.warp.hyperparameters import Hyperparameters

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class Warp(Model):
    """Wavelets with adaptive recursive partitioning, for data of any dimension.

    The grid is halved again and again, each time along a random axis. A block of level j (the
    whole grid is level 0) is pruned with probability η, and f is then constant on it. Otherwise
    its Haar coefficient, divided by σ, is::

        z ~ (1 − ρ_j) δ_0 + ρ_j N(0, τ_j)      τ_j = τ_0 2^(−α j)      ρ_j = min(1, c 2^(−β j))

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

    Examples
    --------
    >>> import bayeslet as bl
    >>> picture = bl.datasets.camera()[100:160, 200:290]
    >>> bl.denoise(picture, bl.Warp(shifts=2), sigma=10).shape
    (60, 90)
    """

    name = "warp"
    summary = "Any dimension. Haar wavelets on a partition that adapts to the data. Exact."
    citation = (
        "Li and Ma, WARP: wavelets with adaptive recursive partitioning for multi-dimensional data"
    )
    decorrelates_colour = True

    alpha: float | None = None
    tau0: float | None = None
    beta: float | None = None
    c: float | None = None
    eta: float | None = None
    shifts: int | Literal["all"] | None = None
    _: KW_ONLY
    tuning: Literal["maximise", "nuts"] = "maximise"

    def __post_init__(self) -> None:
        for name, high, closed in (
            ("alpha", 10, True),
            ("tau0", 1e100, False),
            ("beta", 10, True),
            ("c", 1e100, False),
            ("eta", 1, True),
        ):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0, high, closed=closed)
        check_integer("shifts", self.shifts, 0, "all", None)
        check_choice("tuning", self.tuning, "maximise", "nuts")
        if self.tuning == "nuts" and None not in self._given:
            raise ValueError("tuning='nuts' has nothing to sample: all hyperparameters are given")

    @property
    def _given(self) -> Hyperparameters:
        return Hyperparameters(self.alpha, self.tau0, self.beta, self.c, self.eta)

    def declare(self, data: Observations) -> "pm.Model":
        from bayeslet.models.warp.declaration import declare

        return declare(data, self._given)

    def infer(self, data: Observations, run: Run) -> Inference:
        if self.tuning == "nuts":
            from bayeslet.models.warp.nuts import infer
        else:
            from bayeslet.models.warp.exact import infer

        return infer(data, self._given, self._reach(data.standardised.shape), run)

    def _reach(self, shape: tuple[int, ...]) -> int | Literal["all"]:
        if self.shifts is not None:
            return self.shifts
        if (ndim := sum(length > 1 for length in shape)) > 1:
            return {2: 5, 3: 2}.get(ndim, 0)
        return "all" if max(shape) <= 1024 else 512
