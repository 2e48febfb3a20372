"""A posterior with a season added, and a signal taken apart into its trend and its season."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.posterior import Estimate, Labelled, Posterior
from bayeslet.models.core.season import SeasonFit
from bayeslet.models.noise.links import IDENTITY, LOG, Link

COMPONENTS = ["trend", "season"]
DRAWS = "season_draws"
"""The entry of the components that holds each period's draws."""


def _widened(estimate: Estimate, spread: Floats, probability: float) -> Estimate:
    """With independent normal errors of this sd added."""
    mean, half = estimate["mean"], NormalDist().inv_cdf(0.5 + probability / 2) * spread
    return estimate | {
        "sd": np.hypot(estimate["sd"], spread),
        "lower": mean - np.hypot(mean - estimate["lower"], half),
        "upper": mean + np.hypot(estimate["upper"] - mean, half),
    }


def _at_one_level(draws: Floats, mean: Floats, information: Floats) -> Floats:
    """A season's draws, each less the constant that the trend would make up for.

    Where counts vanish for part of the year, the data cannot say how low the season then falls. It
    sums to zero, so its draws differ widely in the rest of the year, where the trend would cancel
    that.
    """
    return draws - np.average(draws - mean, axis=1, weights=information, keepdims=True)


def with_season_added(trend: Posterior, season: SeasonFit | None, probability: float) -> Posterior:
    """`trend` is that of the data less the season's mean. Its draws take the season's in turn, so
    the doubt about the season counts, but as if only its level were tied to the trend."""
    if season is None:
        return trend
    shape = trend.estimate["mean"].shape
    mean = season.mean.sum(axis=0).reshape(shape)
    estimate = {name: season.added_to(values, mean) for name, values in trend.estimate.items()}
    if "sd" in estimate and season.link == IDENTITY:
        estimate["sd"] = trend.estimate["sd"]
    if trend.draws is None or season.draws is None:
        return replace(trend, estimate=estimate, season=season._replace(draws=None))
    pool, (chains, count) = season.draws.reshape(-1, *season.mean.shape), trend.draws.shape[:2]
    rows = np.arange(chains * count).reshape(chains, count) % len(pool)
    slope = season.link.slope(estimate["mean"])
    added = _at_one_level(pool.sum(axis=1), mean.ravel(), slope.ravel())
    estimate = _widened(estimate, slope * added.std(axis=0).reshape(shape), probability)
    if season.link == LOG:
        estimate["lower"] = np.maximum(
            estimate["lower"], trend.estimate["lower"] * np.exp(mean) / 2
        )
    draws = season.added_to(trend.draws, added[rows].reshape(trend.draws.shape))
    return replace(trend, estimate=estimate, draws=draws, season=season._replace(draws=pool[rows]))


def _shares(season: SeasonFit) -> SeasonFit:
    """Logs become factors. Those on f average 1, so that the trend keeps the signal's total."""
    if season.link == LOG:
        return season.mapped(lambda logs: np.exp(logs) / np.exp(logs).mean(axis=-1, keepdims=True))
    return season if season.link == IDENTITY else season.mapped(np.exp)


def _parts(f: Floats, shares: Floats, link: Link) -> Floats:
    """The trend and the season, on the axis before the last. They add up to f."""
    terms = shares if link == IDENTITY else LOG.of(shares)
    trend = link.mean(link.of(f) - terms.sum(axis=-2))
    return np.stack([trend, f - trend], axis=-2)


def components(
    estimate: Estimate, draws: Floats | None, season: SeasonFit | None, probability: float
) -> dict[str, Labelled]:
    """`draws` are those of f that go with the season's. Without a season, the trend is f."""
    shape, tail = estimate["mean"].shape, (1 - probability) / 2
    if season is None:
        names = [name for name in ("mean", "lower", "upper") if name in estimate]
        return {k: (("component",), np.stack([estimate[k], np.zeros(shape)])) for k in names}

    shares = _shares(season)
    found = {"mean": _parts(estimate["mean"].ravel(), shares.mean, season.link)}
    by_period = {"by_period": shares.mean}
    if draws is not None and shares.draws is not None:
        parts = _parts(draws.reshape(*draws.shape[:2], -1), shares.draws, season.link)
        found["lower"], found["upper"] = np.quantile(parts, [tail, 1 - tail], axis=(0, 1))
        edges = np.quantile(shares.draws, [tail, 1 - tail], axis=(0, 1))
        by_period["by_period_lower"], by_period["by_period_upper"] = edges
    groups: dict[tuple[str, ...], dict[str, Floats]] = {
        ("component",): found,
        ("period",): by_period,
    }
    if shares.draws is not None:
        groups["chain", "draw", "period"] = {DRAWS: shares.draws}
    return {
        name: (dims, values.reshape(*values.shape[:-1], *shape))
        for dims, group in groups.items()
        for name, values in group.items()
    }
