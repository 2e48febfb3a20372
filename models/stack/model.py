"""The stack."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.models.complex_mixture import ComplexMixture
from bayeslet.models.core.catalogue import labelled_models
from bayeslet.models.core.frame import grid_shape
from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.crp import Crp
from bayeslet.models.fitting.ends import mend_ends
from bayeslet.models.fitting.heldout import error_products, stacking_weights
from bayeslet.models.fitting.mixing import has_mixed
from bayeslet.models.plugging import LONG, plug_in, with_better_sigma
from bayeslet.models.spike_slab import SpikeSlab
from bayeslet.models.stack.mixing import mixed_draws, mixed_estimate, narrow
from bayeslet.models.trend import Trend
from bayeslet.models.warp import Warp
from bayeslet.models.wiener import Spun

_LEAST_WEIGHT = 0.01
_HANDICAP = 4.0  # for default members but the trend: their lucky fits to noise are the rougher
_TUNE, _SHIFTS = 40, 8
_FEWEST_JUDGED = 200  # draws a chain with which each shift of a member can be found converged
_CHEAP = 1024  # values; a member that has not mixed gets 4 times the sweeps, or beyond this 2
_LEAST_LEFT = 0.25  # of the weight, once members that did not mix are left out
_SHORTEST, _HUGE = 8, 2**18
_FEW_COUNTS = 0.3  # the sd of a log count, above which counts are far from normal


def default_members(data: Observations) -> dict[str, Model]:
    """For signals, models from rough to smooth. Long ones get only those with no chain."""
    if (ndim := len(grid_shape(data))) > 1:
        return {"warp": Warp()} | ({"crp": Crp()} if ndim <= 3 and not data.noise.kinds else {})
    size = data.standardised.size
    members: dict[str, Model] = {"warp": Warp() if size <= _HUGE else Warp(shifts=32)}
    if size > LONG:
        return members | {"wiener sym10": Spun("sym10"), "wiener la8": Spun("la8")}
    if size < _SHORTEST:
        return members
    # Each list begins with the shorter ones, so that channels can share their labels.
    members |= {"trend": Trend(), "trend 3": Trend(3)}
    if not (data.structured.samples.counted and data.sigma > _FEW_COUNTS):
        members["wiener sym10"] = Spun("sym10")
    if data.noise.complete:
        members["complex-mixture"] = ComplexMixture(shifts=_SHIFTS, sweeps=3)
        members["spike-slab la16"] = SpikeSlab("la16", shifts=_SHIFTS, sweeps=2)
    return members


def _to_be_judged(model: Model, weight: float) -> Model:
    """A default member for a full fit, in which each shift must converge by itself.

    That takes more sweeps. A member needs shifts in proportion to its weight, since the roughness
    that more of them would average away counts with the weight's square.
    """
    if isinstance(model, ComplexMixture | SpikeSlab):
        return replace(model, shifts=round(_SHIFTS * weight), sweeps=4 * (model.sweeps or 1))
    return model


def _unmixed(parts: dict[int, Inference], weights: Floats) -> list[int]:
    """Default members that had better be left out, unless they are most of the stack."""
    unmixed = [index for index, part in parts.items() if not has_mixed(part.mixing, member=True)]
    return unmixed if weights[unmixed].sum() <= (1 - _LEAST_LEFT) * weights.sum() else []


def _part_of(run: Run, model: Model, weight: float, size: int | None) -> Run:
    """A member's run. It draws enough for a steady mean whatever its weight, unless a `size` says
    that it has no chain and its draws are that large."""
    draws = run.stored_draws(size).size * weight + 1 if size else run.draws * max(weight, 0.4)
    if run.estimate_only:
        draws = min(run.draws, 2 * model.brief_draws)
    tune = _TUNE if run.tune is None else run.tune
    fewest = 1 if size or run.estimate_only else min(run.draws, _FEWEST_JUDGED)
    part = replace(run, draws=int(np.ceil(draws)), tune=tune, only=run.only and "mean")
    return replace(part, pooled=True, fewest=fewest)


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
    """A mixture of posteriors, with the weights that give the least held-out error.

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
        efforts = () if self.members else (4 if data.standardised.size <= _CHEAP else 2,)
        for index in used.tolist():
            model, weight = models[index], weights[index] / weights.sum()
            part = _part_of(run.share(1 / used.size), model, weight, size)
            part = replace(part, prolonged=run.is_full, efforts=efforts)
            if not self.members and run.judged and not run.estimate_only:
                model = _to_be_judged(model, weight)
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
        if default_signal and _SHORTEST <= size <= LONG and not level_known:
            data, first = with_better_sigma(data, first), run.share(0)
        plugged = plug_in(data, first)
        handicap = [
            _HANDICAP * (not self.members and not isinstance(model, Trend)) for model in models
        ]
        weights = stacking_weights(error_products(models, data, run.share(0.35), plugged), handicap)
        weights *= weights >= min(_LEAST_WEIGHT, weights.max())
        by_index = self._fit_members(models, weights, data, plugged.data, run.share(0.6), chainless)
        interrupted = any(part.interrupted for part in by_index.values())
        left_out = _unmixed(by_index, weights) if run.is_full and not self.members else []
        used = np.array([index for index in by_index if index not in left_out])
        weights *= np.isin(np.arange(weights.size), used)
        weights /= weights.sum()
        parts = [by_index[index] for index in used]

        fitted = {list(members)[index]: by_index[index] for index in used}
        problems = [
            f"In the member {label}: {problem[0].lower()}{problem[1:]}"
            for label, part in fitted.items()
            for problem in part.problems
        ]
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
