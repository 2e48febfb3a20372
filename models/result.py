"""The one result format: an `xarray.DataTree` in ArviZ's layout."""

import json
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import STATISTICS, Inference, Labelled, Mixing, Model, Run
from bayeslet.models.fitting.channels import channel_sigma
from bayeslet.models.hyperpriors import log_prior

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

    def avoiding(self, taken: set[str]) -> "Labels":
        """The same labels, with an underscore after each that the result needs for itself."""

        def rename(names: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(f"{name}_" if name in taken else name for name in names)

        coords = {rename((k,))[0]: (rename(dims), v) for k, (dims, v) in self.coords.items()}
        zones = {rename((name,))[0]: zone for name, zone in self.zones.items()}
        return Labels(rename(self.dims), coords, self.name, self.channel_axis, zones)


def _group(
    variables: dict[str, Labelled], coords: dict[str, Labelled], lead: Any = ()
) -> xr.Dataset:
    group = xr.Dataset(
        {name: ((*lead, *dims), values) for name, (dims, values) in variables.items()}
    )
    counted = {dim: ((dim,), np.arange(size)) for dim, size in group.sizes.items()}
    own = {name: c for name, c in coords.items() if c[0] and set(c[0]) <= set(group.dims)}
    return group.assign_coords(counted | own)


def _noise_sd(inference: Inference, labels: Labels) -> Any:
    """σ, fixed or sampled, shaped to broadcast against the draws of f."""
    sigma, shape = (
        np.asarray((inference.constants | inference.parameters)["sigma"][1]),
        [1] * len(labels.dims),
    )
    lead = sigma.shape[:2] if "sigma" in inference.parameters else ()
    if labels.channel_axis is not None:
        sigma, shape[labels.channel_axis] = channel_sigma(inference, sigma), -1
    return sigma.reshape(*lead, *shape)


def _white_extras(
    y: Floats, draws: Floats, inference: Inference, labels: Labels, run: Run
) -> dict[str, Floats]:
    """The log likelihood and the replicas that were asked for, under white noise."""
    if not run.extras:
        return {}
    run.require(draws.nbytes * 4, "the extra groups", "Ask for fewer draws")
    sigma, found = _noise_sd(inference, labels), {}
    if "log_likelihood" in run.extras:
        constant = np.log(sigma * np.sqrt(2 * np.pi))
        found["log_likelihood"] = -0.5 * ((y - draws) / sigma) ** 2 - constant
    if "posterior_predictive" in run.extras:
        noise = run.generators(1)[0].standard_normal(draws.shape)
        found["posterior_predictive"] = draws + sigma * noise
    return found


def _convergence(mixing: Mixing, dims: tuple[str, ...], coords: dict[str, Labelled]) -> xr.Dataset:
    """The statistics of every element, over all draws and the worst over the shifts."""
    variables = ({} if mixing.signal is None else {"f": (dims, mixing.signal)}) | mixing.parameters
    group = _group(variables, coords | {"statistic": (("statistic",), STATISTICS)}, ["statistic"])
    return group.assign_attrs(chains=mixing.chains, draws=mixing.draws, shifts=mixing.shifts)


def _own_coords(inference: Inference) -> dict[str, Labelled]:
    coords: dict[str, Labelled] = {k: ((k,), values) for k, values in inference.coords.items()}
    return coords | ({} if inference.shifts is None else {"shift": (("chain",), inference.shifts)})


def _members(inference: Inference, labels: Labels) -> dict[str, xr.Dataset]:
    """Each member of a mixture as a fit of its own, less its draws of f."""
    dims = tuple(dim for axis, dim in enumerate(labels.dims) if axis != labels.channel_axis)
    groups = {}
    for label, member in inference.members.items():
        coords, path = _own_coords(member) | labels.coords, f"members/{label.replace('/', '_')}"
        groups[path] = xr.Dataset(attrs={"inference": member.kind})
        groups[f"{path}/constant_data"] = _group(member.constants, coords)
        for name, draws in ("posterior", member.parameters), ("sample_stats", member.sample_stats):
            if draws and member.kind == "mcmc":
                groups[f"{path}/{name}"] = _group(draws, coords, _SAMPLE)
        if member.mixing is not None:
            groups[f"{path}/convergence"] = _convergence(member.mixing, dims, coords)
    return groups


def _plain(value: Any) -> Any:
    """An option that JSON has no form for."""
    if isinstance(value, Model):
        return {"model": value.name, **vars(value)}
    if isinstance(value, np.ndarray):
        return f"array of shape {value.shape}"
    return (
        value.item() if isinstance(value, np.generic) else getattr(value, "__name__", repr(value))
    )


def build_result(
    y: Floats,
    labels: Labels,
    model: Model,
    inference: Inference,
    run: Run,
    attrs: dict[str, Any],
) -> xr.DataTree:
    """Label everything that a model found."""
    own: list[Any] = [
        inference.estimate,
        inference.parameters,
        inference.constants,
        inference.coords,
    ]
    by_sample = dict(inference.by_sample)
    own += [by_sample, ["replicate"] * bool(by_sample)]
    for member in inference.members.values():
        own += [member.parameters, member.coords]
    labels = labels.avoiding({"f", "shift", "statistic", *_SAMPLE, *inference.states}.union(*own))
    dims, draws = labels.dims, inference.draws
    coords = _own_coords(inference) | labels.coords
    observed = "y_observed" if "y" in (*dims, *labels.coords) else "y"
    groups = {
        "estimate": _group({k: (dims, v) for k, v in inference.estimate.items()}, coords),
        "observed_data": _group({observed: (dims, y)}, coords),
        "constant_data": _group(inference.constants, coords),
    }
    if inference.grid is not None:
        centres, on_grid = inference.grid
        groups["grid"] = _group(
            {k: (("x",), v) for k, v in on_grid.items()}, {"x": (("x",), centres)}
        )
    extras = {name: by_sample.pop(name)[1] for name in run.extras if name in by_sample}
    states = inference.states | {k: by_sample.pop(k) for k in ["outlier"] if k in by_sample}
    if inference.flat is not None:
        states["flat"] = (), inference.flat.astype(np.int8)
    for name, fields in (("states", states), ("noise", by_sample)):
        if fields:
            full = {key: ((*lead, *dims), values) for key, (lead, values) in fields.items()}
            groups[name] = _group(full, coords)
    if draws is not None:
        groups["estimate"].attrs["probability"] = run.probability
        groups["posterior"] = _group({"f": (dims, draws)} | inference.parameters, coords, _SAMPLE)
        groups["sample_stats"] = _group(inference.sample_stats, coords, _SAMPLE)
        for name, values in (extras or _white_extras(y, draws, inference, labels, run)).items():
            variable, seen = (dims, values), ~np.isnan(y)
            if name == "log_likelihood" and not seen.all():
                variable = ("observation",), values[:, :, seen]
            groups[name] = _group({observed: variable}, coords, _SAMPLE)
        if "log_likelihood" in run.extras and (prior := log_prior(model, inference.parameters)):
            groups["log_prior"] = _group(prior, coords, _SAMPLE)
    if inference.mixing is not None:
        groups["convergence"] = _convergence(inference.mixing, dims, coords)
    groups |= _members(inference, labels)
    for group in groups.values():
        for name in labels.zones.keys() & group.coords.keys():
            group[name].attrs["time_zone"] = labels.zones[name]

    optional = {
        "log_marginal_likelihood": inference.log_marginal_likelihood,
        "data_name": labels.name or None,
        "channel_dim": None if labels.channel_axis is None else dims[labels.channel_axis],
        "problems": "\n".join([_INTERRUPTED] * inference.interrupted + inference.problems) or None,
        "notes": "\n".join(inference.notes) or None,
        "incomplete": 1 if inference.interrupted else None,
    }
    root = {
        "model": model.name,
        "options": json.dumps(vars(model), default=_plain),
        "citation": model.citation,
        "inference": inference.kind,
        "noise": model.noise_model,
        "draws": run.draws,
        "point_estimate": model.point_estimate,
        "bayeslet_version": version("bayeslet"),
        "versions": ", ".join(f"{name} {version(name)}" for name in _LIBRARIES),
        "format_version": FORMAT_VERSION,
        **attrs,
        **{name: value for name, value in optional.items() if value is not None},
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=root), **groups})
