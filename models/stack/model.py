"""The stack."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslet.models.complex_mixture import ComplexMixture
from bayeslet.models.core.catalogue import labelled_models
from bayeslet.models.core.frame import grid_shape
from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.crp import Crp
from bayeslet.models.fitting.heldout import error_products, stacking_weights
from bayeslet.models.spike_slab import SpikeSlab
from bayeslet.models.stack.mixing import mixed_draws, mixed_estimate
from bayeslet.models.trend import Trend
from bayeslet.models.trend.plugging import plug_in
from bayeslet.models.warp import Warp

_LEAST_WEIGHT = 0.01
_TUNE = 40


def default_members(data: Observations) -> dict[str, Model]:
    """For signals, bases from rough to smooth, each averaged over shifts."""
    if (ndim := len(grid_shape(data))) > 1:
        return (
            {"warp": Warp(), "crp": Crp()}
            if ndim <= 3 and not data.noise.kinds
            else {"warp": Warp()}
        )
    if data.noise.kinds:
        return {"trend": Trend(), "warp": Warp(), "spike-slab la8": SpikeSlab(shifts=1, sweeps=6)}
    if not data.noise.complete:
        sweeps = int(np.clip(1.5 / data.noise.weight.mean(), 4, 16))
        return {
            f"spike-slab {name}": SpikeSlab(name, shifts=1, sweeps=sweeps)
            for name in ("haar", "d4", "la8")
        }
    return {
        "warp": Warp(),
        "spike-slab d4": SpikeSlab("d4", shifts=8, sweeps=2),
        "complex-mixture": ComplexMixture(shifts=8, sweeps=3),
        "spike-slab la16": SpikeSlab("la16", shifts=8, sweeps=2),
    }


@dataclass(frozen=True)
class Stack(Model):
    """A mixture of posteriors, with the weights that give the least held-out error.

    Parameters
    ----------
    members
        Models or their names, each with a posterior. Default for a signal: WARP, the complex
        mixture, and spike-and-slab trees on a short and a long wavelet; with gaps, trees on three
        wavelets. For an image: WARP and CRP.

    Examples
    --------
    >>> import bayeslet as bl
    >>> fit = bl.fit(bl.datasets.sea_temperature(), bl.Stack(["warp", "ebayes"]), seed=1)
    >>> round(float(fit.constant_data["weight"].sum()), 6)
    1.0
    """

    name = "stack"
    summary = "Any data. A mixture of other models, weighted by held-out error."
    citation = (
        "Yao, Vehtari, Simpson and Gelman, Using stacking to average Bayesian predictive "
        "distributions; and each member's paper"
    )

    members: tuple[Any, ...] | None = None

    def __post_init__(self) -> None:
        if self.members is not None:
            members = tuple(labelled_models(self.members).values())
            if points := [member.name for member in members if not member.has_posterior]:
                raise ValueError(f"{points[0]} has no posterior, so it cannot be stacked")
            object.__setattr__(self, "members", members)

    def takes(self, kind: str, signal: bool) -> bool:
        return all(member.takes(kind, signal) for member in self.members or [Warp()])

    def infer(self, data: Observations, run: Run) -> Inference:
        members = labelled_models(self.members) if self.members else default_members(data)
        models = list(members.values())
        plugged = plug_in(data, run.share(0.05))
        weights = stacking_weights(error_products(models, data, run.share(0.45), plugged))
        weights *= weights >= min(_LEAST_WEIGHT, weights.max())
        parts, used = [], np.argsort(-weights)[: np.count_nonzero(weights)]
        for index in used:
            draws = int(np.ceil(run.draws * max(weights[index] / weights.sum(), 0.5)))
            part = replace(
                run.share(0.5 / used.size), draws=draws, pooled=True, only=run.only and "mean"
            )
            parts.append(
                models[index].infer(
                    data, replace(part, tune=_TUNE if run.tune is None else run.tune)
                )
            )
            if parts[-1].interrupted:
                weights[used[len(parts) :]] = 0
                break
        used, weights = used[: len(parts)], weights / weights.sum()

        problems = list(dict.fromkeys(problem for part in parts for problem in part.problems))
        if run.estimate_only:
            mean = np.tensordot(weights[used], [part.estimate["mean"] for part in parts], 1)
            return Inference("mcmc", {"mean": mean}, problems=problems)
        wanted = run.stored_draws(data.standardised.size).size
        signals, source = mixed_draws(
            parts, weights[used], run.chains, wanted, run.generators(1)[0]
        )
        inference = Inference(
            "exact" if all(part.kind == "exact" for part in parts) else "mcmc",
            mixed_estimate(parts, weights[used], run.probability),
            signals,
            constants={"sigma": ((), data.sigma), "weight": (("member",), weights)},
            sample_stats={"source": ((), used[source])},
            coords={"member": list(members)},
            problems=problems,
            interrupted=parts[-1].interrupted,
        )
        return plugged.annotate(inference) if data.noise.kinds else inference
