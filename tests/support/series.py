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
    "error bars, outliers, autocorrelated": {"sigma": SD, "noise": "outliers,autocorrelated"},
    "varying, autocorrelated": {"noise": "varying,autocorrelated"},
    "proportional, outliers": {"noise": "proportional,outliers"},
    "proportional, autocorrelated": {"noise": "proportional,autocorrelated"},
}


def observations(model, name, season=None):
    """Uneven positions with a repeat and a gap."""
    said = {"noise": None, "sigma": None, "exposure": None} | NOISES[name]
    placement = place(X, Y, model.gridless)
    data = model.prepare(Y, checked_request(Y, **said), "reflect", placement.sites)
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


def with_data(noise, structured, y):
    """An anchor that is poor, which must cost only speed."""
    value = y if structured.samples.counted else (y - structured.centre) / structured.sigma
    anchor = Anchor(np.full(y.size, 0.5), np.full(y.size, 1.0), True)
    return noise._replace(series=noise.series._replace(value=value.astype(float)), anchor=anchor)


def pivots(structured, noise):
    """Residuals are standard normal whatever the parameters, so they show small errors."""
    known, y = copy(structured), np.full(structured.samples.y.size, np.nan)
    counted, observed = structured.samples.counted, structured.observed
    value = noise.series.value - noise.state.outlying * noise.state.offset
    y[observed] = value if counted else structured.centre + structured.sigma * value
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


def sampler_p_value(sampler, points, sweeps=6, complete=None):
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
            sampler.update(walker, sweeps, rng)
        now = {k: v for k, v in sampler.point_of(walker, rng).items() if k in point}
        rows.append(statistics(now, structured, walker.noise))
    assert len(rows) > len(points) / 2
    return p_value(rows)


def noise_model(data, signal):
    with pm.Model(coords={"position": np.arange(data.standardised.size)}) as model:
        declare_observations(data, signal)
    return model
