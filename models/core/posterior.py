"""What a model found. Nothing here is edited once it is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, Literal, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.season import SeasonFit

type Labelled = tuple[tuple[str, ...], Any]
"""Dimension names and values."""

type Estimate = dict[str, Floats]
"""``mean``, and any of ``median``, ``sd``, ``lower`` and ``upper``, each of the data's shape."""

type Method = Literal["mcmc", "exact", "smc", "point"]
"""``exact`` means that no chain ran; the hyperparameters may still be estimates."""

STATISTICS = ["r_hat", "ess_bulk", "ess_tail", "mcse", "worst_shift"]


class Convergence(NamedTuple):
    """How chains mixed, over all their draws. Arrays lead with the `STATISTICS`."""

    signal: Floats | None
    parameters: dict[str, Labelled]
    chains: int  # for each shift
    draws: int  # of each chain
    shifts: int = 1


class Diagnostics(NamedTuple):
    """How the computation went."""

    convergence: Convergence | None = None
    problems: tuple[str, ...] = ()  # each fails the diagnosis
    notes: tuple[str, ...] = ()  # for the verdict; they fail nothing
    interrupted: bool = False


class NoiseFit(NamedTuple):
    """What was found of the noise's own parameters."""

    recorded: dict[str, Any]  # by the kinds; a row for each stored draw, or fewer that repeat
    outlier: Floats | None = None  # a probability for each observation
    held: dict[str, Any] | None = None  # what the draws of f were given instead, in such rows

    def typical(self) -> dict[str, Any]:
        """One row, of means. That of b in b |f|^p is geometric: its unit hangs on p, so that any
        other mean would give a variance that no draw has, and that depends on the data's unit."""
        found = {name: values.mean(axis=0, keepdims=True) for name, values in self.recorded.items()}
        if len(gains := self.recorded.get("noise_b", ())) > 1:
            found["noise_b"] = np.exp(np.log(gains).mean(axis=0, keepdims=True))
        return found


class Member(NamedTuple):
    """One part of a mixture."""

    posterior: "Posterior"
    weight: float
    sees_past_ends: bool
    forecasts: bool = False


@dataclass(frozen=True)
class Posterior:
    """In the data's units. Draws lead with (chain, draw)."""

    kind: Method
    estimate: Estimate
    draws: Floats | None = None
    parameters: dict[str, Labelled] = field(default_factory=dict)  # sampled; dims after the two
    constants: dict[str, Labelled] = field(default_factory=dict)  # given or plugged in
    sample_stats: dict[str, Labelled] = field(default_factory=dict)
    states: dict[str, Labelled] = field(default_factory=dict)  # dims before the data's
    shifts: Integers | None = None  # which shift each chain sampled, if they differ
    coords: dict[str, Any] = field(default_factory=dict)
    log_marginal_likelihood: float | None = None
    noise: NoiseFit | None = None
    given: Observations | None = None  # the data, if their noise was estimated first and then held
    season: SeasonFit | None = None
    members: Mapping[str, Member] = field(default_factory=dict)
    diagnostics: Diagnostics = Diagnostics()  # noqa: RUF009

    def frozen(self) -> "Posterior":
        return self


def normal_band(mean: Floats, sd: Floats, probability: float) -> Estimate:
    """The estimate of a model that knows its first two moments."""
    half_width = NormalDist().inv_cdf(0.5 + probability / 2) * sd
    return {"mean": mean, "sd": sd, "lower": mean - half_width, "upper": mean + half_width}
