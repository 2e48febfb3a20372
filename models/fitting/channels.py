"""Data with several channels: one fit a component, put together as one result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import Inference, Labelled, Mixing, Model, Run, normal_band

# Orthonormal, so noise that is white across the channels stays white.
_OPPONENTS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
_UNLIKE = 3.0  # planes whose roughness differs by more are different quantities
_OPPONENT_NAMES = ["brightness", "red-blue", "magenta-green"]


def _is_colour_picture(channels: Floats) -> bool:
    """Three planes with the same gaps, in the same units. Three series are three series."""
    if len(channels) != 3 or sum(length > 1 for length in channels.shape[1:]) < 2:
        return False
    missing = np.isnan(channels)
    if (missing != missing[0]).any():
        return False
    steps = np.abs(np.diff(channels, axis=1 + int(np.argmax(channels.shape[1:])))).reshape(3, -1)
    roughness = np.nansum(steps, axis=1)
    return bool(roughness.max() <= _UNLIKE * roughness.min())


def to_components(
    model: Model, channels: Floats, colour: bool | None = None
) -> tuple[Floats, bool]:
    """What is fitted of channels that come first, and whether that is opponent colours."""
    if colour is None:
        colour = model.decorrelates_colour and _is_colour_picture(channels)
    if not colour:
        return channels, False
    # Through differences, so that a grey picture has colour components of exactly zero.
    components = np.tensordot(_OPPONENTS, channels - channels[0], 1)
    components[0] += np.sqrt(3) * channels[0]
    return components, True


def from_components(components: Floats, colour: bool) -> Floats:
    return np.tensordot(_OPPONENTS.T, components, 1) if colour else components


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


def _joined_mixing(parts: list[Inference], axis: int) -> Mixing | None:
    """A channel that ran no chain has nothing to judge, and gets NaN."""
    known = [part.mixing for part in parts if part.mixing is not None]
    if not known or len(known) < sum(part.kind == "mcmc" for part in parts):
        return None
    signal = None
    if known[0].signal is not None:
        blank = np.full(known[0].signal.shape, np.nan)
        signals: list[Any] = [part.mixing.signal if part.mixing else blank for part in parts]
        signal = np.stack(signals, 1 + axis)
    parameters = _stack([mixing.parameters for mixing in known], 1)
    return known[0]._replace(signal=signal, parameters=parameters)


def _joined_flat(parts: list[Inference], shape: tuple[int, ...], axis: int) -> Any:
    if all(part.flat is None for part in parts):
        return None
    return np.stack([np.zeros(shape, bool) if p.flat is None else p.flat for p in parts], axis)


def infer_channels(
    model: Model,
    y: Floats,
    axis: int,
    infer: Callable[[Floats, int, Run], Inference],
    run: Run,
    colour: bool | None = None,
) -> Inference:
    """Fit each channel along `axis`, or each opponent colour, by ``infer(values, index, run)``."""
    components, colour = to_components(model, np.moveaxis(y, axis, 0), colour)
    count = y.shape[axis]
    share = replace(
        run.share(1 / count), stored_share=run.stored_share / count, interruptible=False
    )
    parts = [infer(part, index, share) for index, part in enumerate(components)]

    def join_fields(groups: list[dict[str, Labelled]]) -> dict[str, Labelled]:
        return {
            name: (dims, _padded_stack([group[name][1] for group in groups], len(dims) + axis))
            for name, (dims, _) in groups[0].items()
        }

    def join(arrays: list[Any], lead: int = 0) -> Floats:
        return np.moveaxis(from_components(np.stack(arrays), colour), 0, lead + axis)

    first = parts[0]
    if len({np.asarray(part.draws).shape for part in parts}) > 1 and not run.estimate_only:
        raise ValueError("the channels' fits differ in their draws: fit them one at a time")
    estimate = {name: join([part.estimate[name] for part in parts]) for name in first.estimate}
    if colour and "sd" in estimate:
        variances = np.array([part.estimate["sd"] ** 2 for part in parts])
        sd = np.moveaxis(np.sqrt(np.tensordot(_OPPONENTS.T**2, variances, 1)), 0, axis)
        estimate |= normal_band(estimate["mean"], sd, run.probability)
    evidence: list[Any] = [part.log_marginal_likelihood for part in parts]
    return Inference(
        "mcmc" if any(part.kind == "mcmc" for part in parts) else first.kind,
        estimate,
        None if first.draws is None else join([part.draws for part in parts], lead=2),
        _stack([part.parameters for part in parts], 2),
        _stack([part.constants for part in parts], 0),
        _stack([part.sample_stats for part in parts], 2),
        join_fields([part.states for part in parts]),
        first.shifts,
        {name: max((part.coords.get(name, ()) for part in parts), key=len) for name in first.coords}
        | {"component": _OPPONENT_NAMES if colour else np.arange(count)},
        None if None in evidence else sum(evidence),
        problems=list(dict.fromkeys(problem for part in parts for problem in part.problems)),
        by_sample=join_fields([part.by_sample for part in parts]),
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
        mixing=_joined_mixing(parts, axis),
        members={
            f"{label} (channel {index})": replace(
                member, constants=member.constants | {"of_channel": ((), index)}
            )
            for index, part in enumerate(parts)
            for label, member in part.members.items()
        },
        flat=_joined_flat(parts, components.shape[1:], axis),
    )


def channel_sigma(inference: Inference, sigma: Floats) -> Floats:
    """The noise sd of each channel, last, from that of each component."""
    if list(inference.coords["component"]) == _OPPONENT_NAMES:
        return np.sqrt(sigma**2 @ _OPPONENTS**2)
    return sigma
