"""From one channel's observations to all that is reported of it: infer, adjust, describe."""

from dataclasses import replace

import numpy as np

from bayeslet.kernels.draws.convergence import R_HAT
from bayeslet.models.adjusting import band
from bayeslet.models.adjusting.beyond import BEYOND, beyond, reaches_beyond
from bayeslet.models.adjusting.ends import ENDS, Margin, has_ends, in_signal, margins, with_ends
from bayeslet.models.core.model import Model
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.core.posterior import Member, Posterior
from bayeslet.models.core.repeating import without_season
from bayeslet.models.core.run import Run
from bayeslet.models.default import pilot
from bayeslet.models.fitting import magnitudes
from bayeslet.models.fitting.by_sample import describe_noise
from bayeslet.models.fitting.irregular import Placement
from bayeslet.models.fitting.logs import from_logs
from bayeslet.models.fitting.seasons import components


def infer(model: Model, data: Observations, run: Run) -> Posterior:
    """The model's own posterior. The noise is estimated first if the model cannot sample it."""
    if "rician" in data.noise.kinds:
        return magnitudes.infer(model, data, run)
    if not (model.needs_known_noise and data.noise.kinds):
        return model.infer(data, run).frozen()
    known = pilot.known_noise(data, run.share(0.5))
    return known.noted_in(model.infer(known.data, run.share(0.5)).frozen())


def _margins(model: Model, posterior: Posterior, data: Observations, run: Run) -> list[Margin]:
    """The ends' own fits need the noise to be known."""
    share = 1 - sum(member.weight for member in posterior.members.values() if member.forecasts)
    if model.noise_model != "white" or not has_ends(data) or share < 1e-9:
        return []
    season, known = posterior.season, posterior.given
    if known is None and season is not None:
        known = pilot.known_noise(without_season(data, season.mean.sum(axis=0)), run.share(0)).data
    elif known is None and model.sees_past_ends:  # an estimate alone has no record of the noise
        known = pilot.known_noise(data, run.share(0)).data
    found = margins(known or pilot.as_fitted(data, posterior))
    return [in_signal(margin, season, share) for margin in found]


def adjust(model: Model, posterior: Posterior, data: Observations, run: Run, logs: bool) -> Outcome:
    """Mend the estimate's ends and calibrate its band, as far as the model declares a need."""
    own, probability = posterior.estimate, run.probability
    factor = model.band_factor(data.standardised.size) if data.is_signal else None
    wants_ends = model.sees_past_ends or posterior.members or (factor and "lower" in own)
    ends = _margins(model, posterior, data, run) if wants_ends else []

    adjusted, adjustments = {}, {}
    estimate = with_ends(posterior, model.sees_past_ends, ends, probability)
    if estimate is not own:
        adjusted, adjustments = dict(estimate), {"ends": ENDS}

    continued = None
    forecasts = model.forecasts or [m.forecasts for m in posterior.members.values()] == [True]
    if model.has_posterior and not forecasts and reaches_beyond(data):
        inside, (estimate, continued) = estimate, beyond(posterior, estimate, data, run, logs)
        adjusted, adjustments["beyond"] = dict(estimate), BEYOND
    else:
        inside = estimate

    if posterior.members and "lower" in own:
        factor = band.mixture_factor(posterior, inside, ends, probability)
        adjusted["sd"] = factor * estimate["sd"]
        posterior = replace(posterior, constants=posterior.constants | {"band_scale": ((), factor)})
    if factor and "lower" in own:
        adjusted["mean"] = estimate["mean"]
        edges = band.calibrated(estimate, factor, ends, probability)
        adjusted |= {name: edge.clip(*data.link.limits) for name, edge in edges.items()}
        if line := band.described(factor, bool(ends)):
            adjustments["band"] = line
    return Outcome(posterior, adjusted, adjustments, continued=continued, flat=data.flat)


def _with_one_trace(member: Member) -> Member:
    """Of its draws of f, a member keeps those at the point where its chains agree least."""
    posterior, found = member.posterior, member.posterior.diagnostics.convergence
    statistics = dict(posterior.sample_stats)
    if posterior.draws is not None and found is not None and found.signal is not None:
        worst = np.nan_to_num(found.signal[R_HAT], posinf=np.inf).argmax()
        draws = posterior.draws.reshape(*posterior.draws.shape[:2], -1)
        statistics["f_at_worst"] = (), draws[..., worst].copy()
    return member._replace(posterior=replace(posterior, draws=None, sample_stats=statistics))


def fit_channel(
    model: Model,
    data: Observations,
    placement: Placement | None,
    run: Run,
    extras: tuple[str, ...] = (),
    logs: bool = False,
) -> Outcome:
    """`extras` are ``log_likelihood`` and ``posterior_predictive``, if they are wanted. With
    `logs`, the data are those of the user's values."""
    outcome = adjust(model, infer(model, data, run), data, run, logs)
    if placement is not None:
        outcome = placement.outcome_at_samples(outcome, data)
    members = {label: _with_one_trace(m) for label, m in outcome.posterior.members.items()}
    outcome = replace(outcome, posterior=replace(outcome.posterior, members=members))
    if data.noise.kinds or logs:
        outcome = describe_noise(outcome, data, run, extras)
    if not logs:
        return outcome
    return from_logs(outcome, data.structured.samples.y.reshape(outcome.estimate["mean"].shape))


def decomposed(outcome: Outcome, run: Run) -> Outcome:
    """With its signal taken apart into trend and season."""
    posterior, estimate = outcome.posterior, outcome.posterior.estimate | outcome.adjusted
    draws = posterior.draws if outcome.continued is None else outcome.continued
    return replace(
        outcome, components=components(estimate, draws, posterior.season, run.probability)
    )
