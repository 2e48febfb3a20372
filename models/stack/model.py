"""The stack."""

from dataclasses import dataclass
from typing import Any

from bayeslet.models.core.catalogue import labelled_models
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Diagnostics, Posterior
from bayeslet.models.default import pilot, recipe
from bayeslet.models.fitting.mixture import LEAST_WEIGHT, Part, fit_members, member_run, mix
from bayeslet.models.noise.request import ONLY_SAMPLED
from bayeslet.models.scoring.heldout import error_products
from bayeslet.models.scoring.weights import stacking_weights
from bayeslet.models.warp import Warp


@dataclass(frozen=True)
class Stack(Model):
    """A mixture of posteriors, with the weights that give the least estimated error.

    With E_k the posterior mean under member k, the estimate is::

        f̂ = ∑_k w_k E_k(f | y)      w_k ≥ 0      ∑_k w_k = 1

    Parameters
    ----------
    members
        Models or their names, each with a posterior. They are weighted by their errors on held-out
        data. Default: those that `fit` uses when no model is named.

    Examples
    --------
    >>> import bayeslet as bl
    >>> fit = bl.fit(bl.datasets.sea_temperature(), bl.Stack(["warp", "ebayes"]), seed=1)
    >>> round(float(fit.constant_data["weight"].sum()), 6)
    1.0
    """

    name = "stack"
    summary = "Any data. A mixture of other models, weighted by their estimated errors."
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
            for member in members:
                member.require_values("stacked")
            object.__setattr__(self, "members", members)

    @property
    def takes_season(self) -> bool:
        return self.members is None

    @property
    def takes_gaps(self) -> bool:
        return all(member.takes_gaps for member in self.members or ())

    def takes(self, kind: str, signal: bool) -> bool:
        if kind in ONLY_SAMPLED:
            return signal and self.members is None
        return all(member.takes(kind, signal) for member in self.members or [Warp()])

    def infer(self, data: Observations, run: Run) -> Posterior:
        if self.members is None:
            return recipe.infer(data, run)
        models = labelled_models(self.members)
        noise = pilot.known_noise(data, run.share(0.05))
        products = error_products(list(models.values()), data, run.share(0.35), noise)
        weights = stacking_weights(products, least=LEAST_WEIGHT)
        parts = {}
        for (label, model), weight in zip(models.items(), weights.tolist(), strict=True):
            if weight:
                seen = data if model.samples_noise else noise.data
                parts[label] = Part(model, weight, seen, member_run(run.share(0.6), model, weight))
        members, interrupted = fit_members(parts, run)
        mixture = mix(members, list(models), data, run, Diagnostics(interrupted=interrupted))
        return noise.noted_in(mixture)
