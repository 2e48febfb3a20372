"""A joint-distribution test of a sampler under any noise, against its declared PyMC model."""

import zlib
from contextlib import suppress
from copy import copy
from dataclasses import replace

import joint
import numpy as np
import pymc as pm

from bayeslet.kernels.likelihood.working import Anchor
from bayeslet.models.core.repeating import with_season
from bayeslet.models.fitting.irregular import place
from bayeslet.models.noise.laws import law_of
from bayeslet.models.noise.request import checked_request
from bayeslet.models.symbolic.noise import declare_observations

X = np.array([0, 1, 2, 2, 3, 5, 6, 7, 7.4, 9, 10, 11, 12, 13, 14, 15])
Y = np.array([3, 5, 2, 4, np.nan, 6, 3, 1, 4, 7, 2, 5, 3, 0, 4, 6])
SD = np.array([1, 0.1, 2, 1, 1, 0.3, 4, 1, 0.2, 1, 1, 3, 0.5, 1, 0.1, 1])
NOISES = {
    "white": {},
    "error bars": {"sigma": SD},
    "varying": {"noise": "varying"},
    "proportional": {"noise": "proportional"},
    "outliers": {"noise": "outliers"},
    "autocorrelated": {"noise": "autocorrelated"},
    "poisson": {"noise": "poisson", "exposure": SD},
    "negative-binomial": {"noise": "negative-binomial"},
    "binomial": {"trials": np.array([7, 9, 2, 30, 1, 8, 3, 1, 12, 7, 5, 5, 20, 1, 4, 9])},
    "gamma": {"noise": "gamma"},
    "tweedie": {"noise": "tweedie"},
    "error bars, outliers, autocorrelated": {"sigma": SD, "noise": "outliers,autocorrelated"},
    "varying, autocorrelated": {"noise": "varying,autocorrelated"},
    "proportional, outliers": {"noise": "proportional,outliers"},
    "proportional, autocorrelated": {"noise": "proportional,autocorrelated"},
}


def observations(model, name, season=None):
    """Uneven positions with a repeat and a gap."""
    y = Y + 0.5 * (name == "gamma")
    placement = place(X, y, model.gridless)
    data = model.prepare(y, checked_request(y, **NOISES[name]), "reflect", placement.sites)
    return with_season(replace(data, times=placement.at_cells(X)), season) if season else data


def simulations(model, count):
    """Draws of all free variables and of `y`, with the value of any Potential."""
    variables = [*model.free_RVs, model["y"], *model.potentials]
    draw, points = pm.compile([], variables, random_seed=1, mode="FAST_COMPILE"), []
    for _ in range(count):
        # A mean too large to draw a count from would give one that the tests leave out anyway.
        with np.errstate(all="ignore"), suppress(ValueError):
            points.append({v.name: np.array(d) for v, d in zip(variables, draw(), strict=True)})
    return points


def in_units(structured):
    """The origin and the unit of a series' values."""
    if not structured.samples.linked:
        return structured.centre, structured.sigma
    return 0, structured.value_unit if structured.kinds[0] in ("gamma", "tweedie") else 1


def censored(noise):
    """With bounds on both sides. The state holds the values that lie beyond them."""
    y = noise.series.value
    beyond = y - y.clip(-0.2, 0.9)
    series = noise.series._replace(value=y - beyond, censored=np.sign(beyond))
    return noise._replace(
        series=series, state=noise.state._replace(beyond=abs(beyond[beyond != 0]))
    )


def uncensored(noise):
    y, side = noise.series.value.copy(), noise.series.censored
    y[np.flatnonzero(side)] += side[side != 0] * noise.state.beyond
    series = noise.series._replace(value=y, censored=np.empty(0))
    return noise._replace(series=series, state=noise.state._replace(beyond=np.empty(0)))


def with_data(noise, structured, y):
    """An anchor that is poor, which must cost only speed."""
    origin, unit = in_units(structured)
    value = (y - origin) / unit
    anchor = Anchor(np.full(y.size, 0.5), np.full(y.size, 1.0), True)
    return noise._replace(series=noise.series._replace(value=value.astype(float)), anchor=anchor)


def pivots(structured, noise):
    """Residuals are standard normal whatever the parameters, so they show small errors."""
    known, y = copy(structured), np.full(structured.samples.y.size, np.nan)
    (origin, unit), observed = in_units(structured), structured.observed
    value = noise.series.value - noise.state.outlying * noise.state.offset
    y[observed] = origin + unit * value
    known.samples = structured.samples._replace(y=y)
    f = structured.mean_of(
        structured.centre + structured.sigma * structured.on_samples(noise.signal)
    )
    recorded = structured.record(noise.state).items()
    recorded = {k: np.array([v]) for k, v in recorded if "outlier" not in k and k != "_offset"}
    rng = np.random.default_rng(zlib.crc32(y.tobytes() + f.tobytes()))  # whichever test ran before
    scores = law_of(known, recorded, f[None]).scores(f[None], rng)[0, observed]
    return {
        "mean score": scores.mean(),
        "mean square": np.mean(scores**2),
        "lagged": np.mean(scores[1:] * scores[:-1]),
        "tilt": np.mean((scores**2 - 1) * np.tanh(noise.signal)),
    }


def statistics(point, structured, noise):
    signal, y = noise.signal, noise.series.value
    found = pivots(structured, noise) | {
        "misfit": np.abs(y - signal).mean(),
        "worst": np.abs(y - signal).max(),
    }
    found |= {f"signal {i}": signal[i] for i in (0, 4, 7, -1)} | {"rough": np.ptp(np.diff(signal))}
    for name, value in point.items():
        flat = np.ravel(value).astype(float)
        chosen = flat if flat.size <= 3 else [flat[0], flat[-1], flat.mean(), np.ptp(flat)]
        found |= {f"{name} {i}": v for i, v in enumerate(chosen)}
    return found


def p_value(rows):
    sides = (
        {k: np.round([row[k] for row in side], 9) for k in side[0]}
        for side in (rows[::2], rows[1::2])
    )
    return joint.smallest_p_value(*sides)


def sampler_p_value(sampler, points, sweeps=6, complete=None, censor=False):
    rng, structured, rows = np.random.default_rng(2), sampler.data.structured, []
    walker = sampler.start(rng)
    for point in points:
        if np.log(rng.random()) > point.get("ridge", 0) or not np.abs(point["y"]).max() < 1e4:
            continue
        walker.noise = with_data(walker.noise, structured, point["y"])
        sampler.move_to(point, walker)
        if complete:
            complete(walker, point, rng)
        if len(rows) % 2:
            walker.noise = censored(walker.noise) if censor else walker.noise
            sampler.update(walker, sweeps, rng)
            walker.noise = uncensored(walker.noise)
        now = {k: v for k, v in sampler.point_of(walker, rng).items() if k in point}
        rows.append(statistics(now, structured, walker.noise))
    assert len(rows) > len(points) / 2
    return p_value(rows)


def noise_model(data, signal):
    with pm.Model(coords={"position": np.arange(data.standardised.size)}) as model:
        declare_observations(data, signal)
    return model
