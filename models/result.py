"""The one result format: an `xarray.DataTree` in ArviZ's layout."""

import json
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.core.posterior import STATISTICS, Convergence, Estimate, Labelled, Posterior
from bayeslet.models.fitting.channels import channel_sigma
from bayeslet.models.fitting.seasons import COMPONENTS, DRAWS
from bayeslet.models.noise.links import IDENTITY

FORMAT_VERSION = 1
_INTERRUPTED = "Incomplete: the fit was interrupted, and holds only the draws made until then."
_LIBRARIES = ("bayeslet", "numpy", "scipy", "numba", "pywavelets", "pymc", "arviz")
_SAMPLE = ("chain", "draw")


@dataclass(frozen=True)
class Labels:
    """What the data call their dimensions, and their coordinates."""

    dims: tuple[str, ...]
    coords: dict[str, Labelled] = field(default_factory=dict)
    name: str = ""
    channel_axis: int | None = None
    zones: dict[str, str] = field(default_factory=dict)  # of coordinates, which are given in UTC
    step: float = 1.0  # between a signal's values: in the units of x, or in days

    def avoiding(self, taken: set[str]) -> "Labels":
        """The same labels, with an underscore after each that the result needs for itself."""

        def rename(names: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(f"{name}_" if name in taken else name for name in names)

        coords = {rename((k,))[0]: (rename(dims), v) for k, (dims, v) in self.coords.items()}
        zones = {rename((name,))[0]: zone for name, zone in self.zones.items()}
        return replace(self, dims=rename(self.dims), coords=coords, zones=zones)


def _group(
    variables: dict[str, Labelled], coords: dict[str, Labelled], lead: Any = ()
) -> xr.Dataset:
    group = xr.Dataset(
        {name: ((*lead, *dims), values) for name, (dims, values) in variables.items()}
    )
    counted = {dim: ((dim,), np.arange(size)) for dim, size in group.sizes.items()}
    own = {name: c for name, c in coords.items() if c[0] and set(c[0]) <= set(group.dims)}
    return group.assign_coords(counted | own)


def _fields(estimate: Estimate, dims: tuple[str, ...], coords: dict[str, Labelled]) -> xr.Dataset:
    return _group({name: (dims, values) for name, values in estimate.items()}, coords)


def _noise_sd(posterior: Posterior, labels: Labels) -> Any:
    """σ, fixed or sampled, shaped to broadcast against the draws of f."""
    by_draw = posterior.sample_stats | posterior.parameters
    sigma = np.asarray((posterior.constants | by_draw)["sigma"][1])
    lead = sigma.shape[:2] if "sigma" in by_draw else ()
    shape = [1] * len(labels.dims)
    if labels.channel_axis is not None:
        sigma, shape[labels.channel_axis] = channel_sigma(posterior, sigma), -1
    return sigma.reshape(*lead, *shape)


def _white_extras(
    y: Floats, posterior: Posterior, labels: Labels, run: Run, extras: tuple[str, ...]
) -> dict[str, Floats]:
    """The log likelihood and the replicas that were asked for, under white noise."""
    draws = np.asarray(posterior.draws)
    run.require(draws.nbytes * 4, "the extra groups", "Ask for fewer draws")
    sigma, found = _noise_sd(posterior, labels), {}
    if "log_likelihood" in extras:
        constant = np.log(sigma * np.sqrt(2 * np.pi))
        found["log_likelihood"] = -0.5 * ((y - draws) / sigma) ** 2 - constant
    if "posterior_predictive" in extras:
        noise = run.generators(1)[0].standard_normal(draws.shape)
        found["posterior_predictive"] = draws + sigma * noise
    return found


def _log_prior(model: Model, parameters: dict[str, Labelled]) -> dict[str, Labelled]:
    """Shaped like the draws. It is empty for a model that has no such prior."""
    found = {}
    for name, law in model.hyperpriors().items():
        if name in parameters:
            dims, draws = parameters[name]
            # A law's parameters vary along the level or the order, which a channel may follow.
            axis = 2 + next(place for place, dim in enumerate(dims) if dim in ("level", "order"))
            found[name] = dims, np.moveaxis(law.logpdf(np.moveaxis(draws, axis, -1)), -1, axis)
    return found


def _convergence(
    found: Convergence, dims: tuple[str, ...], coords: dict[str, Labelled]
) -> xr.Dataset:
    """The statistics of every element, over all draws and the worst over the shifts."""
    variables = ({} if found.signal is None else {"f": (dims, found.signal)}) | found.parameters
    group = _group(variables, coords | {"statistic": (("statistic",), STATISTICS)}, ["statistic"])
    return group.assign_attrs(chains=found.chains, draws=found.draws, shifts=found.shifts)


def _own_coords(posterior: Posterior) -> dict[str, Labelled]:
    coords: dict[str, Labelled] = {k: ((k,), values) for k, values in posterior.coords.items()}
    return coords | ({} if posterior.shifts is None else {"shift": (("chain",), posterior.shifts)})


def _members(
    mixture: Posterior, labels: Labels, shared: dict[str, Labelled]
) -> dict[str, xr.Dataset]:
    """Each member of a mixture as a fit of its own, less its draws of f."""
    dims = tuple(dim for axis, dim in enumerate(labels.dims) if axis != labels.channel_axis)
    groups = {}
    for label, (member, weight, _, forecasts) in mixture.members.items():
        coords, path = _own_coords(member) | shared, f"members/{label.replace('/', '_')}"
        attrs = {"inference": member.kind, "weight": weight} | ({"wanders": 1} if forecasts else {})
        groups[path] = xr.Dataset(attrs=attrs)
        groups[f"{path}/estimate"] = _fields(member.estimate, dims, coords)
        groups[f"{path}/constant_data"] = _group(member.constants, coords)
        for name, draws in ("posterior", member.parameters), ("sample_stats", member.sample_stats):
            if draws and member.kind == "mcmc":
                groups[f"{path}/{name}"] = _group(draws, coords, _SAMPLE)
        if found := member.diagnostics.convergence:
            groups[f"{path}/convergence"] = _convergence(found, dims, coords)
    return groups


def _components(
    outcome: Outcome, dims: tuple[str, ...], coords: dict[str, Labelled]
) -> dict[str, xr.Dataset]:
    found = {name: ((*lead, *dims), v) for name, (lead, v) in outcome.components.items()}
    if not found:
        return {}
    season, draws = outcome.posterior.season, found.pop(DRAWS, None)
    attrs = {"seasons": (season.link if season else IDENTITY).seasons}
    groups = {"components": _group(found, coords | {"component": (("component",), COMPONENTS)})}
    if draws is not None:
        groups["posterior_components"] = _group({"season": draws}, coords)
    return {name: group.assign_attrs(attrs) for name, group in groups.items()}


def _plain(value: Any) -> Any:
    """An option that JSON has no form for."""
    if isinstance(value, Model):
        return {"model": value.name, **vars(value)}
    if isinstance(value, np.ndarray):
        return f"array of shape {value.shape}"
    return (
        value.item() if isinstance(value, np.generic) else getattr(value, "__name__", repr(value))
    )


def _taken_names(outcome: Outcome) -> set[str]:
    """Those that the result needs for itself."""
    posterior = outcome.posterior
    taken = {"f", "shift", "statistic", *_SAMPLE, *outcome.estimate, *outcome.by_sample}
    taken.update(posterior.states, posterior.constants, ["replicate"] * bool(outcome.by_sample))
    taken.update(["component"] * bool(outcome.components), ["period"] * bool(posterior.season))
    for each in (posterior, *(member.posterior for member in posterior.members.values())):
        taken.update(each.parameters, each.coords)
    return taken


def _attributes(model: Model, outcome: Outcome, labels: Labels, run: Run) -> dict[str, Any]:
    posterior, diagnostics = outcome.posterior, outcome.posterior.diagnostics
    problems = (_INTERRUPTED,) * diagnostics.interrupted + diagnostics.problems
    optional = {
        "log_marginal_likelihood": posterior.log_marginal_likelihood,
        "data_name": labels.name or None,
        "channel_dim": None if labels.channel_axis is None else labels.dims[labels.channel_axis],
        "problems": "\n".join(problems) or None,
        "notes": "\n".join(diagnostics.notes) or None,
        "adjustment_notes": "\n".join(outcome.adjustments.values()) or None,
        "wanders": 1 if model.forecasts else None,
        "incomplete": 1 if diagnostics.interrupted else None,
    }
    return {
        "model": model.name,
        "options": json.dumps(vars(model), default=_plain),
        "citation": model.citation,
        "inference": posterior.kind,
        "noise": model.noise_model,
        "draws": run.draws,
        "point_estimate": model.point_estimate,
        "adjustments": ", ".join(outcome.adjustments),
        "bayeslet_version": version("bayeslet"),
        "versions": ", ".join(f"{name} {version(name)}" for name in _LIBRARIES),
        "format_version": FORMAT_VERSION,
        **{name: value for name, value in optional.items() if value is not None},
    }


def build_result(
    y: Floats,
    labels: Labels,
    model: Model,
    outcome: Outcome,
    run: Run,
    attrs: dict[str, Any],
    extras: tuple[str, ...] = (),
) -> xr.DataTree:
    """Label everything that a model found. `extras` are the groups that are made on request."""
    posterior, by_sample = outcome.posterior, dict(outcome.by_sample)
    labels = labels.avoiding(_taken_names(outcome))
    shared, of_season = dict(labels.coords), {}
    if posterior.season is not None:
        periods, harmonics = posterior.season.season.periods, posterior.season.season.harmonics
        shared["period"] = ("period",), labels.step * np.array(periods)
        of_season = {"period_steps": np.array(periods), "harmonics": np.array(harmonics)}
    dims, coords = labels.dims, _own_coords(posterior) | shared
    constants = posterior.constants | {name: (("period",), v) for name, v in of_season.items()}
    observed = "y_observed" if "y" in (*dims, *labels.coords) else "y"
    groups = {
        "estimate": _fields(outcome.estimate, dims, coords),
        "observed_data": _fields({observed: y}, dims, coords),
        "constant_data": _group(constants, coords),
    }
    if outcome.grid is not None:
        centres, on_grid = outcome.grid
        groups["grid"] = _fields(on_grid, ("x",), {"x": (("x",), centres)})

    requested = {name: by_sample.pop(name)[1] for name in extras if name in by_sample}
    states = posterior.states | {k: by_sample.pop(k) for k in ["outlier"] if k in by_sample}
    if outcome.flat is not None:
        states["flat"] = (), outcome.flat.astype(np.int8)
    for name, fields in (("states", states), ("noise", by_sample)):
        if fields:
            full = {key: ((*lead, *dims), values) for key, (lead, values) in fields.items()}
            groups[name] = _group(full, coords)

    if posterior.draws is not None:
        groups["estimate"].attrs["probability"] = run.probability
        draws = {"f": (dims, posterior.draws)} | posterior.parameters
        groups["posterior"] = _group(draws, coords, _SAMPLE)
        groups["sample_stats"] = _group(posterior.sample_stats, coords, _SAMPLE)
        if extras and not requested:
            requested = _white_extras(y, posterior, labels, run, extras)
    for name, values in requested.items():
        variable, seen = (dims, values), ~np.isnan(y)
        if name == "log_likelihood" and not seen.all():
            variable = ("observation",), values[:, :, seen]
        groups[name] = _group({observed: variable}, coords, _SAMPLE)
    if "log_likelihood" in extras and (prior := _log_prior(model, posterior.parameters)):
        groups["log_prior"] = _group(prior, coords, _SAMPLE)
    if found := posterior.diagnostics.convergence:
        groups["convergence"] = _convergence(found, dims, coords)
    groups |= _components(outcome, dims, coords)
    groups |= _members(posterior, labels, shared)

    for group in groups.values():
        for name in labels.zones.keys() & group.coords.keys():
            group[name].attrs["time_zone"] = labels.zones[name]
    root = xr.Dataset(attrs=_attributes(model, outcome, labels, run) | attrs)
    return xr.DataTree.from_dict({"/": root, **groups})
