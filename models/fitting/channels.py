"""Data with several channels: one fit a component, put together as one result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import Model, Run
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.core.posterior import (
    Convergence,
    Diagnostics,
    Estimate,
    Labelled,
    Member,
    Posterior,
    normal_band,
)

# Orthonormal, so noise that is white across the channels stays white.
OPPONENTS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
_UNLIKE = 3.0  # planes whose roughness differs by more are different quantities
_OPPONENT_NAMES = ["brightness", "red-blue", "magenta-green"]
_TURNED = {"sd", "lower", "upper", "replica", "posterior_predictive"}  # of what describes the noise


def is_colour_picture(channels: Floats) -> bool:
    """Three planes with the same gaps, in the same units. Three series are three series."""
    if len(channels) != 3 or sum(length > 1 for length in channels.shape[1:]) < 2:
        return False
    missing = np.isnan(channels)
    if (missing != missing[0]).any():
        return False
    steps = np.abs(np.diff(channels, axis=1 + int(np.argmax(channels.shape[1:])))).reshape(3, -1)
    roughness = np.nansum(steps, axis=1)
    return bool(roughness.max() <= _UNLIKE * roughness.min())


def in_colours(model: Model, channels: Floats) -> bool:
    return model.decorrelates_colour and is_colour_picture(channels)


def to_components(
    model: Model, channels: Floats, colour: bool | None = None
) -> tuple[Floats, bool]:
    """What is fitted of channels that come first, and whether that is opponent colours."""
    if colour is None:
        colour = in_colours(model, channels)
    if not colour:
        return channels, False
    # Through differences, so that a grey picture has colour components of exactly zero.
    components = np.tensordot(OPPONENTS, channels - channels[0], 1)
    components[0] += np.sqrt(3) * channels[0]
    return components, True


def from_components(components: Floats, colour: bool) -> Floats:
    return np.tensordot(OPPONENTS.T, components, 1) if colour else components


def _padded_stack(arrays: list[Any], axis: int) -> Any:
    """Components may differ in their number of levels or iterations; NaN fills the difference."""
    shapes = np.array([np.shape(array) for array in arrays])
    if (shapes != shapes[0]).any():
        widths = [[(0, extra) for extra in shapes.max(axis=0) - shape] for shape in shapes]
        arrays = [np.pad(a, w, constant_values=np.nan) for a, w in zip(arrays, widths, strict=True)]
    return np.stack(arrays, axis)


def _stack(groups: list[dict[str, Labelled]], axis: int) -> dict[str, Labelled]:
    return {
        name: (("component", *dims), _padded_stack([group[name][1] for group in groups], axis))
        for name, (dims, _) in groups[0].items()
        if all(name in group for group in groups)
    }


def _convergence(parts: list[Posterior], axis: int) -> Convergence | None:
    """A channel that ran no chain has nothing to judge, and gets NaN."""
    each = [part.diagnostics.convergence for part in parts]
    known = [found for found in each if found is not None]
    if not known or len(known) < sum(part.kind == "mcmc" for part in parts):
        return None
    signal = None
    if known[0].signal is not None:
        blank = np.full(known[0].signal.shape, np.nan)
        signals: list[Any] = [found.signal if found else blank for found in each]
        signal = np.stack(signals, 1 + axis)
    parameters = _stack([found.parameters for found in known], 1)
    return known[0]._replace(signal=signal, parameters=parameters)


def _members(parts: list[Posterior]) -> dict[str, Member]:
    found = {}
    for index, part in enumerate(parts):
        for label, member in part.members.items():
            constants = member.posterior.constants | {"of_channel": ((), index)}
            posterior = replace(member.posterior, constants=constants)
            found[f"{label} (channel {index})"] = member._replace(posterior=posterior)
    return found


class Join(NamedTuple):
    """How the components' fits become one."""

    axis: int
    colour: bool

    def arrays(self, arrays: list[Any], lead: int = 0) -> Floats:
        return np.moveaxis(from_components(np.stack(arrays), self.colour), 0, lead + self.axis)

    def fields(self, groups: list[dict[str, Labelled]]) -> dict[str, Labelled]:
        return {
            name: (dims, _padded_stack([group[name][1] for group in groups], len(dims) + self.axis))
            for name, (dims, _) in groups[0].items()
        }

    def noises(self, groups: list[dict[str, Labelled]]) -> dict[str, Labelled]:
        """Residuals and likelihoods stay those of the components."""
        found = self.fields(groups)
        for name in found.keys() & _TURNED if self.colour else ():
            dims, parts = found[name][0], [group[name][1] for group in groups]
            found[name] = dims, self.arrays(parts, len(dims)) if dims else self.sd(parts)
        return found

    def sd(self, parts: list[Floats]) -> Floats:
        """Of the colours, from those of independent components."""
        variances = np.tensordot(OPPONENTS.T**2, np.square(parts), 1)
        return np.moveaxis(np.sqrt(variances), 0, self.axis)

    def estimates(self, parts: list[Estimate], probability: float) -> Estimate:
        estimate = {name: self.arrays([part[name] for part in parts]) for name in parts[0]}
        if self.colour and "sd" in estimate:
            sd = self.sd([part["sd"] for part in parts])
            estimate |= normal_band(estimate["mean"], sd, probability)
        return estimate

    def posteriors(self, parts: list[Posterior], probability: float) -> Posterior:
        first = parts[0]
        coords = {k: max((part.coords.get(k, ()) for part in parts), key=len) for k in first.coords}
        coords["component"] = _OPPONENT_NAMES if self.colour else np.arange(len(parts))
        evidence: list[Any] = [part.log_marginal_likelihood for part in parts]
        problems = dict.fromkeys(line for part in parts for line in part.diagnostics.problems)
        notes = dict.fromkeys(line for part in parts for line in part.diagnostics.notes)
        return Posterior(
            "mcmc" if any(part.kind == "mcmc" for part in parts) else first.kind,
            self.estimates([part.estimate for part in parts], probability),
            None if first.draws is None else self.arrays([part.draws for part in parts], lead=2),
            parameters=_stack([part.parameters for part in parts], 2),
            constants=_stack([part.constants for part in parts], 0),
            sample_stats=_stack([part.sample_stats for part in parts], 2),
            states=self.fields([part.states for part in parts]),
            shifts=first.shifts,
            coords=coords,
            log_marginal_likelihood=None if None in evidence else sum(evidence),
            season=first.season and first.season._replace(draws=None),  # for its periods alone
            members=_members(parts),
            diagnostics=Diagnostics(_convergence(parts, self.axis), (*problems,), (*notes,)),
        )

    def outcomes(self, parts: list[Outcome], shape: tuple[int, ...], probability: float) -> Outcome:
        """`shape` is that of one component."""
        adjusted = dict.fromkeys(name for part in parts for name in part.adjusted)
        estimates = [part.posterior.estimate | part.adjusted for part in parts]
        lines: dict[str, dict[str, None]] = {}
        for part in parts:
            for name, line in part.adjustments.items():
                lines.setdefault(name, {})[line] = None
        flat = [np.zeros(shape, bool) if part.flat is None else part.flat for part in parts]
        return Outcome(
            self.posteriors([part.posterior for part in parts], probability),
            {name: self.arrays([each[name] for each in estimates]) for name in adjusted},
            {name: " In another channel: ".join(each) for name, each in lines.items()},
            by_sample=self.noises([part.by_sample for part in parts]),
            components=self.fields([part.components for part in parts]),
            flat=np.stack(flat, self.axis) if np.any(flat) else None,
        )


def fit_channels(
    model: Model,
    y: Floats,
    axis: int,
    fit: Callable[[Floats, int, Run], Outcome],
    run: Run,
    colour: bool | None = None,
) -> Outcome:
    """Fit each channel along `axis`, or each opponent colour, by ``fit(values, index, run)``."""
    components, colour = to_components(model, np.moveaxis(y, axis, 0), colour)
    count = len(components)
    share = replace(run.share(1 / count), stored_share=run.stored_share / count)
    parts = []
    for index, values in enumerate(components):
        parts.append(fit(values, index, share))
        if parts[-1].posterior.diagnostics.interrupted:
            raise KeyboardInterrupt
    if (
        len({np.asarray(part.posterior.draws).shape for part in parts}) > 1
        and not run.estimate_only
    ):
        raise ValueError("the channels' fits differ in their draws: fit them one at a time")
    return Join(axis, colour).outcomes(parts, components.shape[1:], run.probability)


def channel_sigma(posterior: Posterior, sigma: Floats) -> Floats:
    """The noise sd of each channel, last, from that of each component."""
    if list(posterior.coords["component"]) == _OPPONENT_NAMES:
        return np.sqrt(sigma**2 @ OPPONENTS**2)
    return sigma
