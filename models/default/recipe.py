"""The recipe: all that happens when no model is named, in the order in which it happens.

1. A signal's periods are sought, and its values may give way to their logs: `survey`.
2. `noise_for` has the kind of noise chosen from the data, by the rules in `noise`.
3. `model_for` picks the stack for a signal, the patches for a picture and WARP for the rest.

The rest is the stack's, in `infer`:

4. The structural model gets its weight from hidden values, and gives the season: `structure`.
5. For the others, a pilot fit estimates the noise, which is then held fixed: `pilot`.
6. The `candidates` that suit the data are fitted briefly, and their errors are estimated.
7. They share the rest of the weight, for the least error. `denoise` mixes these brief fits.
8. Those with weight are sampled in full. One that will not mix is left out.
9. Their posteriors are mixed.

Shares, amounts and censored values have a noise that cannot be held fixed. For them steps 4 to 7
are one: each sampler is fitted briefly, and weighed by the values that it leaves out in turn.

The estimate's ends and band are then adjusted, as for any model: `models.pipeline`.

The numbers below were set on simulated signals other than the yardstick's.
``python -m experiments.recipe`` measures what each rule that bears on the error is worth.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.frame import grid_shape
from bayeslet.models.core.known_noise import KnownNoise
from bayeslet.models.core.model import Model
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.posterior import Diagnostics, Member, Posterior
from bayeslet.models.core.run import Run
from bayeslet.models.crp import Crp
from bayeslet.models.default import pilot, structure
from bayeslet.models.default.joining import with_joint_noise
from bayeslet.models.default.pilot import LONG
from bayeslet.models.default.pooling import CELLS, PooledSmooth, PooledTrend
from bayeslet.models.fitting.mixture import (
    LEAST_WEIGHT,
    OF_A_MEMBER,
    Part,
    fit_members,
    member_run,
    mix,
)
from bayeslet.models.fitting.prolonging import has_mixed
from bayeslet.models.fitting.seasons import with_season_added
from bayeslet.models.noise.request import AUTO
from bayeslet.models.patches.model import BYTES_WITH_BAND
from bayeslet.models.patches.stages import has_patches
from bayeslet.models.scoring import left_out
from bayeslet.models.scoring.heldout import error_products
from bayeslet.models.scoring.stein import try_out
from bayeslet.models.scoring.weights import stacking_weights
from bayeslet.models.smooth import Smooth
from bayeslet.models.structural import Structural
from bayeslet.models.structural.sampler import StructuralSampler
from bayeslet.models.trend import Trend
from bayeslet.models.warp import Warp
from bayeslet.models.wiener import WienerShrinkage

SHORTEST_STACKED = 32  # values; fewer cannot tell the members apart, and get WARP alone
SHORTEST_SAMPLED = 8  # the same for those who name the stack
BYTES_A_VALUE = 1900  # what the stack takes for a long signal
HUGE, SHIFTS_IF_HUGE = 2**18, 32  # beyond so many values, WARP's usual shifts take minutes

LONGEST_PROBED = 2**14  # values; beyond, two held-out fits of each candidate are precise enough
LONGEST_SAMPLED = 2**15  # values; on more, `auto` chooses no kind that needs a chain: too slow

TREND_SWEEPS, COUNT_SWEEPS = 2, 5  # between draws; under counts, fewer of its moves are accepted

EFFORTS = 1.5, 2, 3, 4, 6, 8, 12  # factors on the sweeps of a member that has not mixed
CHEAP = 1024  # values; for the sake of time, longer signals stop at half the last effort
LIGHT, CHEAP_IF_LIGHT = 0.25, 256  # the same for a member with less than this weight
FRESH_STARTS = 2  # chains that are still far apart sit in different modes, and others can stand in
LEAST_LEFT = 0.25  # of the weight, once members that did not mix are left out


class Budget(NamedTuple):
    """What a candidate must pay and earn to become a member."""

    handicap: float  # for its weight, in σ² of the sum of squared errors
    least_weight: float  # with less, it gets none


CHAIN = Budget(handicap=0, least_weight=0.08)
"""A sampler with less weight is not worth bringing to convergence."""

NO_CHAIN = Budget(handicap=12, least_weight=LEAST_WEIGHT)
"""These are rougher, and their estimated errors noisier, so they would more often win by luck."""

EXACT = Budget(handicap=2, least_weight=CHAIN.least_weight)
"""Its error needs no probes, but a little of it would often blur a jump by luck."""

BRIEF_TUNE, BRIEF_DRAWS = 40, 120  # of the trial's one chain: its mean is then within 1% in error


class Candidate(NamedTuple):
    model: Model
    budget: Budget


TEMPERING = 0.4  # of the samplers' summed scores, which are too noisy to be taken at their word


class Sampler(NamedTuple):
    """A candidate under noise that cannot be held. ``experiments.families`` set these numbers."""

    model: Model
    prior: float  # its weight, up to a factor, if all score alike


def noise_for(model: Any, noise: Any, sigma: Any) -> Any:
    """The noise is chosen if no model is named and nothing is said of it."""
    return AUTO if model is None and noise is None and sigma is None else noise


def fits_in_memory(length: int, memory: float) -> bool:
    """Whether a signal's stack does."""
    return length <= LONG or BYTES_A_VALUE * length <= memory


def is_stacked(shape: tuple[int, ...], memory: float) -> bool:
    size = math.prod(shape)
    return size == max(shape) and size >= SHORTEST_STACKED and fits_in_memory(size, memory)


def model_for(
    shape: tuple[int, ...],
    memory: float,
    band: bool = False,
    tiled: bool = False,
    only_sampled: bool = False,
) -> str:
    """The default model's name. The stack cannot work on tiles; nor can a `band` be had on them,
    and WARP's takes half the memory of the patches'."""
    size = math.prod(shape)
    if has_patches(shape):
        return "warp" if band and BYTES_WITH_BAND * size > memory else "patches"
    if is_stacked(shape, memory) and not tiled:
        return "stack"
    return "trend" if only_sampled else "warp"


def _is_long(data: Observations) -> bool:
    return data.is_signal and data.standardised.size > LONG


def _has_chains(data: Observations) -> bool:
    return data.is_signal and SHORTEST_SAMPLED <= data.standardised.size <= LONG


def candidates(data: Observations) -> dict[str, Candidate]:
    """Those that apply more widely come first, so that channels can share their labels."""
    size = data.standardised.size
    long, signal = data.is_signal and size > CELLS, data.is_signal and size >= SHORTEST_SAMPLED
    trend, smooth = (PooledTrend, PooledSmooth) if long else (Trend, Smooth)
    white_image = 1 < len(grid_shape(data)) <= 3 and not data.noise.kinds
    warp = Warp(shifts=SHIFTS_IF_HUGE) if long and size > HUGE else Warp()
    sweeps = COUNT_SWEEPS if data.counted else TREND_SWEEPS
    table = [
        # label, model, when it applies, budget
        ("warp", warp, True, NO_CHAIN),  # steps, and detail that is rough everywhere
        ("crp", Crp(), white_image, NO_CHAIN),  # flat regions
        ("trend", trend(sweeps=sweeps), signal, CHAIN),  # lines, kinks and jumps
        ("trend 3", trend(3, sweeps=sweeps), signal, CHAIN),  # curves that bend more in places
        ("wiener sym10", WienerShrinkage("sym10"), signal, NO_CHAIN),  # waves
        ("smooth", smooth(), signal, EXACT),  # curves that are equally smooth everywhere
        ("wiener la8", WienerShrinkage("la8"), long, NO_CHAIN),  # peaks
    ]
    return {label: Candidate(model, budget) for label, model, applies, budget in table if applies}


def _noise(data: Observations, run: Run, evidence: Observations | None = None) -> KnownNoise:
    if _has_chains(data) and not (data.noise.kinds or data.sigma_known):
        return pilot.known_sigma(data, run, evidence)
    return pilot.known_noise(data, run, evidence)


def _weights(products: Floats, chosen: dict[str, Candidate], share: float) -> dict[str, float]:
    """Of those candidates that get any. They add up to `share`."""
    handicaps, least = zip(*(candidate.budget for candidate in chosen.values()), strict=True)
    weights = share * stacking_weights(products, handicaps, np.divide(least, share).clip(max=0.5))
    return {label: float(weight) for label, weight in zip(chosen, weights, strict=True) if weight}


def _efforts(data: Observations, weight: float) -> tuple[float, ...]:
    """As many as are cheap enough. Counts stop at half again, having more sweeps to start with."""
    most: float = EFFORTS[-1]
    if data.standardised.size > (CHEAP_IF_LIGHT if weight < LIGHT else CHEAP):
        most /= 2
    if data.counted or data.only_sampled:
        most /= 2
    return tuple(effort for effort in EFFORTS if effort <= most)


def _in_full(candidate: Candidate, weight: float, data: Observations, run: Run) -> Part:
    own = member_run(run, candidate.model, weight)
    if candidate.budget is not CHAIN and not run.estimate_only:
        # Its mean needs no draws, so it makes only those that the mixture will take.
        stored = run.stored_draws(data.standardised.size).size
        own = replace(own, draws=math.ceil(stored * weight + 1))
    elif own.schedule.patience:
        patience = OF_A_MEMBER._replace(efforts=_efforts(data, weight), fresh_starts=FRESH_STARTS)
        own = own.scheduled(patience=patience)
    return Part(candidate.model, weight, data, own)


def _unmixed(members: dict[str, Member], run: Run) -> list[str]:
    """Those that were prolonged in vain, unless they are most of the stack."""
    if run.schedule.patience is None or not members:
        return []
    unmixed = {
        label: member.weight
        for label, member in members.items()
        if not has_mixed(member.posterior.diagnostics.convergence, OF_A_MEMBER)
    }
    share = sum(unmixed.values()) / sum(member.weight for member in members.values())
    return list(unmixed) if share <= 1 - LEAST_LEFT else []


def _with_warps_findings(mixture: Posterior, data: Observations, run: Run) -> Posterior:
    """Results for long signals are promised WARP's constants, even where it has no weight."""
    if "warp" in mixture.members:
        warp = mixture.members["warp"].posterior
    else:
        warp = Warp(shifts=0).infer(data, run.share(0).brief(chains=1, tune=0, draws=1))
    statistics = dict(mixture.sample_stats)
    if "lp" in warp.sample_stats:
        trend = np.asarray(mixture.draws)
        if mixture.season is not None:
            trend = mixture.season.added_to(
                trend, -mixture.season.mean.sum(0).reshape(trend.shape[2:])
            )
        standardised = (trend - data.centre) / data.sigma
        statistics["lp"] = (), data.log_likelihood(standardised)
    return replace(
        mixture,
        constants=warp.constants | mixture.constants,
        sample_stats=statistics,
        log_marginal_likelihood=warp.log_marginal_likelihood,
    )


class _Fitted(NamedTuple):
    members: dict[str, Member]
    diagnostics: Diagnostics = Diagnostics()


def _sampled(parts: dict[str, Part], run: Run) -> _Fitted:
    members, interrupted = fit_members(parts, run)
    if structure.LABEL in _unmixed(members, run) and not interrupted:  # it alone can forecast
        held = structure.with_hyperparameters_held(parts[structure.LABEL])
        again, interrupted = fit_members({structure.LABEL: held}, run)
        members |= again
    notes = []
    for label in _unmixed(members, run):
        del members[label]
        notes.append(f"The member {label} did not mix well, and was left out.")
    notes += [note for member in members.values() for note in member.posterior.diagnostics.notes]
    return _Fitted(members, Diagnostics(notes=tuple(notes), interrupted=interrupted))


def _candidates_fitted(
    data: Observations, noise: KnownNoise, share: float, beside: dict[str, Part], run: Run
) -> _Fitted:
    """Steps 6 to 8, for data without a season. The candidates have this `share` of the weight."""
    chosen = candidates(data)
    models = [candidate.model for candidate in chosen.values()]

    if data.is_signal and data.standardised.size <= LONGEST_PROBED and not data.counted:
        brief = run.share(0.95 if run.estimate_only else 0.15).brief(1, BRIEF_TUNE, BRIEF_DRAWS)
        trial = try_out(models, noise.data, brief)
        weights = _weights(trial.products, chosen, share)
        if run.estimate_only:
            tried = dict(zip(chosen, trial.posteriors, strict=True))
            members = {
                label: Member(tried[label], weight, chosen[label].model.sees_past_ends)
                for label, weight in weights.items()
            }
            return _Fitted(members)
    else:  # Stein's estimate needs Gaussian noise, and more fits than large data can afford
        products = error_products(models, data, run.share(0.15), noise)
        weights = _weights(products, chosen, share)

    rest = run.share(0.8)
    parts = {label: _in_full(chosen[label], w, noise.data, rest) for label, w in weights.items()}
    return _sampled(parts | beside, run)


def _of_candidates(data: Observations, labels: list[str], run: Run) -> Posterior:
    """White noise on logs comes by sample, and is made plain."""
    given = data if data.noise.kinds else structure.adjusted(data, None)
    noise = _noise(given, run.share(0.05))
    members, diagnostics = _candidates_fitted(given, noise, 1.0, {}, run)
    mixture = mix(members, labels, noise.data, run, diagnostics)
    if _is_long(data) and not run.estimate_only:
        mixture = _with_warps_findings(mixture, noise.data, run)
    return noise.noted_in(mixture) if given is data else with_joint_noise(mixture, noise, data)


def _with_structural(
    sampler: StructuralSampler, weight: float, labels: list[str], run: Run
) -> Posterior:
    """The other candidates are fitted to the data less its season, which they then get back."""
    data, brief, noise = sampler.data, structure.briefly(sampler, run.share(0)), None
    own = {}
    if weight and not run.estimate_only:
        own = {structure.LABEL: structure.in_full(sampler, brief, weight, run.share(0.8))}

    if weight == 1:
        fitted, diagnostics = _sampled(own, run)
    else:
        adjusted = structure.adjusted(data, brief.season)
        noise = _noise(adjusted, run.share(0.05), structure.evidence_of_noise(data, brief.season))
        fitted, diagnostics = _candidates_fitted(adjusted, noise, 1 - weight, own, run)

    members = {}
    if weight and run.estimate_only:
        members[structure.LABEL] = Member(brief, weight, sees_past_ends=False, forecasts=True)
    for label, member in fitted.items():
        season = None if label == structure.LABEL else brief.season
        whole = with_season_added(member.posterior, season, run.probability)
        members[label] = member._replace(posterior=whole)
    mixture = mix(members, labels, data, run, diagnostics)
    if noise is not None and _is_long(data) and not run.estimate_only:
        mixture = _with_warps_findings(mixture, noise.data, run)
    return with_joint_noise(mixture, noise, data)


def _samplers(data: Observations) -> dict[str, Sampler]:
    """Each samples the noise, and any season, for itself."""
    trend, smooth = (Trend(order, sweeps=COUNT_SWEEPS) for order in (None, 3))
    wanders = data.standardised.size >= SHORTEST_SAMPLED and not data.periodic
    table = [
        # label, model, when it applies, prior weight
        ("trend", trend, True, 1.0),
        ("trend 3", smooth, _has_chains(data), 0.5),  # where values say little, it is too sure
        (structure.LABEL, Structural(), wanders, 1.5),  # and this one is not
    ]
    return {label: Sampler(model, prior) for label, model, applies, prior in table if applies}


def _tried(sampler: Sampler, data: Observations, run: Run) -> tuple[Model, Posterior]:
    """The model to go on with, and its brief fit."""
    if not sampler.model.forecasts:
        return sampler.model, sampler.model.infer(
            data, run.brief(1, BRIEF_TUNE, BRIEF_DRAWS)
        ).frozen()
    guided = structure.guided(data, run)
    brief = structure.briefly(guided, run)
    return structure.prepared(guided, brief), brief


def _of_samplers(data: Observations, run: Run) -> Posterior:
    """For noise that is `only_sampled`."""
    chosen = _samplers(data)
    trial = run.share((1 if run.estimate_only else 0.15) / len(chosen))
    models, briefs = zip(*(_tried(each, data, trial) for each in chosen.values()), strict=True)
    scores = np.array([left_out.log_scores(brief, data).sum() for brief in briefs])
    weights = np.exp(TEMPERING * (scores - scores.max())) * [each.prior for each in chosen.values()]
    weights[weights < CHAIN.least_weight * weights.sum()] = 0

    members, parts = {}, {}
    for label, model, brief, weight in zip(
        chosen, models, briefs, weights / weights.sum(), strict=True
    ):
        if weight and run.estimate_only:
            mean = replace(brief, estimate={"mean": brief.estimate["mean"]})
            members[label] = Member(mean, weight, model.sees_past_ends, model.forecasts)
        elif weight:
            parts[label] = _in_full(Candidate(model, CHAIN), weight, data, run.share(0.85))
    members, diagnostics = _sampled(parts, run) if parts else _Fitted(members)
    mixture = mix(members, list(chosen), data, run, diagnostics)
    return with_joint_noise(replace(mixture, noise=briefs[0].noise), None, data)


def infer(data: Observations, run: Run) -> Posterior:
    """The posterior of the stack that was given no members."""
    if data.only_sampled:
        return _of_samplers(data, run)
    labels = list(candidates(data)) + [structure.LABEL] * _has_chains(data)
    if not (data.season or structure.competes(data)):
        return _of_candidates(data, labels, run)
    sampler = structure.guided(data, run)
    weight = structure.weight_of(sampler, run)
    if weight or data.season:
        return _with_structural(sampler, weight, labels, run)
    return _of_candidates(data, labels, run)
