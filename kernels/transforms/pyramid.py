"""The periodic DWT of signals, compiled, for real and complex filters.

Samplers that impute missing values transform at every sweep, where PyWavelets' overhead would
dominate; and PyWavelets has no complex filters. Coefficients lie end to end: the details from the
finest level to the coarsest, then the scaling coefficients. Rows are separate signals.
"""

from typing import Any

import numpy as np

from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.transforms.wavelets import Wavelet


@kernel
def analyse(signals: Any, wavelet: Wavelet, levels: int) -> Any:
    low, high, phase = wavelet
    out, taps = signals.copy(), low.size
    wrapped = np.empty(signals.shape[1] + taps, signals.dtype)
    for row in out:
        start = 0
        for _ in range(levels):
            length = row.size - start
            source = (phase - taps + 1) % length
            for i in range(length + taps):
                wrapped[i] = row[start + source]
                source = source + 1 if source + 1 < length else 0
            for t in range(length // 2):
                detail = smooth = low[0] * 0
                for lag in range(taps):
                    value = wrapped[np.uint64(2 * t + taps - 1 - lag)]
                    detail += high[lag] * value
                    smooth += low[lag] * value
                row[start + t], row[start + length // 2 + t] = detail, smooth
            start += length // 2
    return out


@kernel
def synthesise(coefficients: Any, wavelet: Wavelet, levels: int) -> Any:
    """Invert `analyse`."""
    low, high, phase = np.conj(wavelet.low), np.conj(wavelet.high), wavelet.phase
    out, taps = coefficients.copy(), low.size
    wrapped = np.empty(out.shape[1] + taps, out.dtype)
    for row in out:
        for level in range(levels - 1, -1, -1):
            length = row.size >> level
            start = row.size - length
            for i in range(length + taps):
                wrapped[i] = 0
            for t in range(length // 2):
                detail, smooth = row[start + t], row[start + length // 2 + t]
                for lag in range(taps):
                    wrapped[np.uint64(2 * t + taps - 1 - lag)] += (
                        high[lag] * detail + low[lag] * smooth
                    )
            for i in range(length):
                row[start + i] = 0
            target = (phase - taps + 1) % length
            for i in range(length + taps):
                row[start + target] += wrapped[i]
                target = target + 1 if target + 1 < length else 0
    return out
