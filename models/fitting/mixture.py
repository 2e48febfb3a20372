"""A weighted mixture of models: fitting its members, and mixing their estimates and draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import Model
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Diagnostics, Estimate, Labelled, Member, Posterior
from bayeslet.models.core.run import Patience, Run
from bayeslet.models.core.season import SeasonFit
from bayeslet.models.fitting.interrupt import deferred_interrupt
from bayeslet.models.fitting.picking import pick_draws

LEAST_WEIGHT = 0.01
"""A member with less changes the estimate by less than its Monte Carlo error, and is not fitted."""

OF_A_MEMBER = Patience(r_hat=1.02, ess=300)
"""Looser than for a model alone, as the members' Monte Carlo errors partly cancel."""

_LEAST_SHARE = 0.4  # of the draws, which gives a member a steady mean whatever its weight
_FEWEST_JUDGED = 200  # draws a chain with which each shift of a member can be found converged


class Part(NamedTuple):
    """A member that is yet to be fitted."""

    model: Model
    weight: float
    data: Observations
    run: Run


def member_run(run: Run, model: Model, weight: float) -> Run:
    """A member's share of the mixture's run. Its shifts share that in turn."""
    tune = model.brief_tune if run.tune is None else run.tune
    if run.estimate_only:
        return run.brief(run.chains, tune, min(run.draws, 2 * model.brief_draws), "mean")
    draws = int(np.ceil(run.draws * max(weight, _LEAST_SHARE)))
    return replace(run, draws=draws, tune=tune).scheduled(
        patience=run.schedule.patience and OF_A_MEMBER,
        least_a_shift=min(run.draws, _FEWEST_JUDGED),
    )


def fit_members(parts: Mapping[str, Part], run: Run) -> tuple[dict[str, Member], bool]:
    """The heaviest first; and whether Ctrl-C cut that short.

    The members that were finished are then kept, or else the first one's draws so far.
    """
    members: dict[str, Member] = {}
    with deferred_interrupt(run.judged) as stop:
        for label in sorted(parts, key=lambda label: -parts[label].weight):
            model, weight, data, own = parts[label]
            try:
                posterior = model.infer(data, own.share(1 / len(parts))).frozen()
            except KeyboardInterrupt:
                if stop.insisted or not (stop.is_set() and members and run.judged):
                    raise
                break
            if not (members and posterior.diagnostics.interrupted):
                members[label] = Member(posterior, weight, model.sees_past_ends, model.forecasts)
            if stop.is_set():
                break
    return members, stop.is_set()


def mixed_estimate(parts: Sequence[Estimate], weights: Floats, probability: float) -> Estimate:
    """The mixture's moments and quantiles.

    For the quantiles, each member is taken as two half normals that have its own band.
    """
    mean = np.array([part["mean"] for part in parts])
    centre = np.tensordot(weights, mean, 1)
    if not all("lower" in part for part in parts):
        return {"mean": centre}
    from scipy.special import ndtr

    sd, lower, upper = (np.array([part[k] for part in parts]) for k in ("sd", "lower", "upper"))
    tail = (1 - probability) / 2
    estimate = {
        "mean": centre,
        "sd": np.sqrt(np.tensordot(weights, sd**2 + (mean - centre) ** 2, 1)),
    }
    middle = np.clip(mean, 0.9 * lower + 0.1 * upper, 0.1 * lower + 0.9 * upper)
    below, above = (
        np.maximum(abs(end - middle), 1e-300) / -NormalDist().inv_cdf(tail)
        for end in (lower, upper)
    )
    for name, ends, wanted in (("lower", lower, tail), ("upper", upper, 1 - tail)):
        low, high = ends.min(axis=0), ends.max(axis=0)
        for _ in range(20):
            x = (low + high) / 2
            short = (
                np.tensordot(weights, ndtr((x - middle) / np.where(x < middle, below, above)), 1)
                < wanted
            )
            low, high = np.where(short, x, low), np.where(short, high, x)
        estimate[name] = (low + high) / 2
    return estimate


def _flattened(members: Mapping[str, Member]) -> dict[str, Member]:
    """A mixture among the members stands for its own. Draws are kept only to show the chains."""
    found = {}
    for label, member in members.items():
        posterior = member.posterior
        for name, inner in posterior.members.items():
            found[f"{label}, {name}"] = inner._replace(weight=member.weight * inner.weight)
        if not posterior.members:
            draws = posterior.draws if posterior.diagnostics.convergence else None
            lean = replace(posterior, draws=draws, states={}, season=None)
            found[label] = member._replace(posterior=lean)
    return found


def _mean_season(parts: Sequence[Posterior], weights: Floats) -> SeasonFit | None:
    seasons = [part.season for part in parts if part.season]
    if not seasons:
        return None
    mean = np.tensordot(weights, [season.mean for season in seasons], 1)
    return seasons[0]._replace(mean=mean, draws=None)


def mix(
    members: Mapping[str, Member],
    labels: list[str],
    data: Observations,
    run: Run,
    diagnostics: Diagnostics,
) -> Posterior:
    """The mixture of these members, which are some of those with these `labels`."""
    total = sum(member.weight for member in members.values())
    members = {label: m._replace(weight=m.weight / total) for label, m in members.items()}
    parts = [member.posterior for member in members.values()]
    weights = np.array([member.weight for member in members.values()])
    problems = tuple(
        f"In the member {label}: {problem[0].lower()}{problem[1:]}"
        for label, member in members.items()
        for problem in member.posterior.diagnostics.problems
    )
    mixture = Posterior(
        "exact" if all(part.kind == "exact" for part in parts) else "mcmc",
        mixed_estimate([part.estimate for part in parts], weights, run.probability),
        season=_mean_season(parts, weights),
        members=_flattened(members),
        diagnostics=diagnostics._replace(problems=problems),
    )
    if run.estimate_only:
        return mixture
    wanted = run.stored_draws(data.standardised.size).size
    picks = pick_draws(parts, weights, run.chains, wanted, run.generators(1)[0])
    places = np.array([labels.index(label) for label in members])
    all_weights = np.bincount(places, weights, len(labels))
    season = mixture.season
    if season is not None:
        seasons: list[Any] = [part.season for part in parts]
        season = season._replace(draws=picks.of_draws([each.draws for each in seasons]))
    statistics: dict[str, Labelled] = {"source": ((), places[picks.source])}
    if data.only_sampled or any(member.forecasts for member in members.values()):
        statistics["source_draw"] = (), picks.row
    return replace(
        mixture,
        draws=picks.of_draws([part.draws for part in parts]),
        season=season,
        constants={"sigma": ((), data.sigma), "weight": (("member",), all_weights)},
        sample_stats=statistics,
        coords={"member": labels},
    )
