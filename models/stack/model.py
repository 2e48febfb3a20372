"""The stack."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.catalogue import labelled_models
from bayeslet.models.core.frame import grid_shape
from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting.ends import mend_ends
from bayeslet.models.fitting.heldout import error_products, stacking_weights
from bayeslet.models.plugging import LONG, plug_in, with_better_sigma
from bayeslet.models.stack.defaults import (
    SHORTEST,
    default_members,
    efforts_for,
    is_counted,
    to_be_judged,
    unmixed,
)
from bayeslet.models.stack.mixing import mixed_draws, mixed_estimate, narrow
from bayeslet.models.stack.trial import try_members
from bayeslet.models.trend import Trend
from bayeslet.models.warp import Warp
from bayeslet.models.wiener import Spun

_LEAST_WEIGHT = 0.01
_WORTH_A_CHAIN = 0.08  # a default member with less weight is not worth bringing to convergence
# For default members but the trend, whose lucky fits to noise are the rougher: on held-out errors,
# and on those of a trial.
_HANDICAP, _TRIAL_HANDICAP = 4.0, 12.0
_TUNE, _TREND_TUNING_SWEEPS = 40, 160
_FEWEST_JUDGED = 200  # draws a chain with which each shift of a member can be found converged


def _weights(products: Floats, handicap: Floats, least: Floats) -> Floats:
    """The best weights among those in which a member has its `least` or nothing."""
    used, weights = np.arange(len(handicap)), np.zeros(len(handicap))
    total = products.mean(axis=0)
    while True:
        among = np.broadcast_to(total[np.ix_(used, used)], (len(products), used.size, used.size))
        found = stacking_weights(among, handicap[used])
        if (slack := found / least[used]).min() >= 1 or used.size == 1:
            weights[used] = found
            return weights
        used = np.delete(used, slack.argmin())


def _part_of(run: Run, model: Model, weight: float, size: int | None) -> Run:
    """A member's run. It draws enough for a steady mean whatever its weight, unless a `size` says
    that it has no chain and its draws are that large."""
    draws = run.stored_draws(size).size * weight + 1 if size else run.draws * max(weight, 0.4)
    if run.estimate_only:
        draws = min(run.draws, 2 * model.brief_draws)
    tune = _TUNE
    if isinstance(model, Trend) and model.sweeps:
        tune = max(_TUNE, _TREND_TUNING_SWEEPS // model.sweeps)
    tune = tune if run.tune is None else run.tune
    fewest = 1 if size or run.estimate_only else min(run.draws, _FEWEST_JUDGED)
    part = replace(run, draws=int(np.ceil(draws)), tune=tune, only=run.only and "mean")
    return replace(part, pooled=True, fewest=fewest)


def _attributed(problems: dict[str, list[str]]) -> list[str]:
    return [
        f"In the member {label}: {problem[0].lower()}{problem[1:]}"
        for label, own in problems.items()
        for problem in own
    ]


def _kept_of(part: Inference) -> Inference:
    """What the result keeps of a member: its hyperparameters, and what judges it."""
    return replace(part, estimate={}, draws=None, states={}, noise=None, problems=[])


def _flattened(fitted: dict[str, Inference]) -> dict[str, Inference]:
    """The members by label; a stack among them stands for its own."""
    found: dict[str, Inference] = {}
    for label, part in fitted.items():
        inner = {f"{label}, {name}": member for name, member in part.members.items()}
        found |= inner or {label: _kept_of(part)}
    return found


@dataclass(frozen=True)
class Stack(Model):
    """A mixture of posteriors, with the weights that give the least estimated error.

    With E_k the posterior mean under member k, the estimate is::

        f̂ = ∑_k w_k E_k(f | y)      w_k ≥ 0      ∑_k w_k = 1

    Parameters
    ----------
    members
        Models or their names, each with a posterior. Default for a signal: the trend at two orders,
        WARP, Wiener shrinkage on a long wavelet and, for complete data with white noise, the
        complex mixture and a spike-and-slab tree. Beyond 4,096 values: WARP, and Wiener shrinkage
        on two wavelets. For an image: WARP and CRP.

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

    def band_factor(self, length: int) -> float:
        return 1.0

    def _fit_members(
        self,
        models: list[Model],
        weights: Floats,
        data: Observations,
        known: Observations,
        run: Run,
        chainless: bool,
    ) -> dict[int, Inference]:
        """Those that have weight, the heaviest first, until Ctrl-C."""
        used, parts = np.argsort(-weights)[: np.count_nonzero(weights)], {}
        size = data.standardised.size if chainless else None
        for index in used.tolist():
            model, weight = models[index], weights[index] / weights.sum()
            part = _part_of(run.share(1 / used.size), model, weight, size)
            efforts = () if self.members else efforts_for(data, weight)
            part = replace(part, prolonged=run.is_full, efforts=efforts)
            if not self.members and run.judged and not run.estimate_only:
                model = to_be_judged(model, weight)
            found = model.infer(data if self.members and model.samples_noise else known, part)
            parts[index] = mend_ends(model, found, known, part)
            if found.interrupted:
                break
        return parts

    def infer(self, data: Observations, run: Run) -> Inference:
        members = labelled_models(self.members) if self.members else default_members(data)
        models, size = list(members.values()), data.standardised.size
        default_signal = not self.members and len(grid_shape(data)) == 1
        chainless, first = default_signal and size > LONG, run.share(0.05)
        level_known = data.noise.kinds or data.sigma_known
        if default_signal and SHORTEST <= size <= LONG and not level_known:
            data, first = with_better_sigma(data, first), run.share(0)
        plugged = plug_in(data, first)
        dear = [default_signal and not isinstance(model, Warp | Spun) for model in models]
        least = np.where(dear, _WORTH_A_CHAIN, _LEAST_WEIGHT)
        rough = np.array([not self.members and not isinstance(model, Trend) for model in models])
        if default_signal and not chainless and not is_counted(data):
            trial = try_members(models, plugged.data, run.share(0.95 if run.only else 0.15))
            weights, rest = _weights(trial.products, _TRIAL_HANDICAP * rough, least), run.share(0.8)
            if run.estimate_only:
                mean = (weights @ trial.means).reshape(data.standardised.shape)
                found = {list(members)[k]: trial.problems[k] for k in np.flatnonzero(weights)}
                return Inference("mcmc", {"mean": mean}, problems=_attributed(found))
        else:
            products = error_products(models, data, run.share(0.35), plugged)
            weights, rest = _weights(products, _HANDICAP * rough, least), run.share(0.6)
        by_index = self._fit_members(models, weights, data, plugged.data, rest, chainless)
        interrupted = any(part.interrupted for part in by_index.values())
        left_out = unmixed(by_index, weights) if run.is_full and not self.members else []
        used = np.array([index for index in by_index if index not in left_out])
        weights *= np.isin(np.arange(weights.size), used)
        weights /= weights.sum()
        parts = [by_index[index] for index in used]

        fitted = {list(members)[index]: by_index[index] for index in used}
        problems = _attributed({label: part.problems for label, part in fitted.items()})
        if run.estimate_only:
            mean = np.tensordot(weights[used], [part.estimate["mean"] for part in parts], 1)
            return Inference("mcmc", {"mean": mean}, problems=problems)
        wanted, (rng,) = run.stored_draws(size).size, run.generators(1)
        draws, source = mixed_draws(parts, weights[used], run.chains, wanted, rng)
        estimate = mixed_estimate(parts, weights[used], run.probability)
        scale = narrow(estimate, draws, parts, weights[used])
        constants = {
            "sigma": ((), data.sigma),
            "weight": (("member",), weights),
            "band_scale": ((), scale),
        }
        inference = Inference(
            "exact" if all(part.kind == "exact" for part in parts) else "mcmc",
            estimate,
            draws,
            constants=constants,
            sample_stats={"source": ((), used[source])},
            coords={"member": list(members)},
            problems=problems,
            interrupted=interrupted,
            members=_flattened(fitted),
            notes=[
                f"The member {list(members)[index]} did not mix well, and was left out."
                for index in left_out
            ],
        )
        if chainless:
            _add_warps_findings(inference, plugged.data, by_index.get(0), run)
        return plugged.annotate(inference) if data.noise.kinds else inference


def _add_warps_findings(
    inference: Inference, data: Observations, fitted: Inference | None, run: Run
) -> None:
    """Results for long signals are promised WARP's constants, even where it has no weight."""
    fitted = fitted or Warp(shifts=0).infer(data, replace(run.share(0), chains=1, draws=1))
    inference.constants = fitted.constants | inference.constants
    inference.log_marginal_likelihood = fitted.log_marginal_likelihood
    if "lp" in fitted.sample_stats:
        errors = (np.asarray(inference.draws) - data.centre) / data.sigma - data.standardised
        misfit = errors.reshape(*errors.shape[:2], -1) ** 2 @ data.noise.weight.ravel()
        inference.sample_stats["lp"] = (), -0.5 * misfit
