"""`Frame.signal` as a PyTensor graph, so that a declared model has the signal `f`."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.kernels.wavelets import Wavelet
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import axis_names


def frame_coords(frame: Frame) -> dict[str, Any]:
    """The dimensions that `declare_signal` and a frame's coefficients need."""
    shape = frame.data.standardised.shape
    sizes = dict(zip(axis_names(len(shape)), shape, strict=True))
    sizes |= {"coefficient": frame.observed.size, "scaling": frame.scaling_size}
    return {"level": np.arange(1, frame.levels + 1)} | {
        name: np.arange(size) for name, size in sizes.items()
    }


def _dwt_step(smooth: Any, detail: Any, length: int, wavelet: Wavelet) -> Any:
    """One inverse DWT step, to `length` values: each meets every other filter tap."""
    position = np.arange(length)[:, None]
    lag = (wavelet.phase - position) % 2 + np.arange(0, wavelet.low.size, 2)
    source = (position + lag - wavelet.phase) // 2 % (length // 2)
    return (smooth[source] * wavelet.low[lag] + detail[source] * wavelet.high[lag]).sum(axis=1)


def _modwt_step(smooth: Any, detail: Any, length: int, level: int, wavelet: Wavelet) -> Any:
    source = (np.arange(length)[:, None] + 2 ** (level - 1) * np.arange(wavelet.low.size)) % length
    return (smooth[source] * wavelet.low + detail[source] * wavelet.high).sum(axis=1) / np.sqrt(2)


def declare_signal(frame: Frame, coefficients: Any) -> None:
    """Add the variables of `Frame.draw_rest`, and `f` in the data's units, to the open model."""
    change = pm.Normal("scaling_error", shape=frame.scaling_size, dims="scaling")
    residual = coefficients - frame.observed
    if frame.redundant:
        offset = np.arange(frame.length) - pm.DiscreteUniform("grid", 0, 2**frame.levels - 1)
    for level in range(frame.levels, 0, -1):
        detail = residual[frame.edges[level - 1] : frame.edges[level]]
        if frame.redundant:
            weight = np.sqrt(2.0**level) * pt.eq(offset % 2**level, 0)
            change = change * weight if level == frame.levels else change
            change = _modwt_step(change, detail * weight, frame.length, level, frame.wavelet)
        else:
            change = _dwt_step(change, detail, frame.length >> (level - 1), frame.wavelet)
    y = frame.data.standardised
    signal = frame.data.in_data_units(y + change[: y.size].reshape(y.shape))
    pm.Deterministic("f", signal, dims=axis_names(y.ndim))
