"""The way from a signal to wavelet coefficients with unit noise, and back."""

import numpy as np

from bayeslet.kernels.compiled import Floats, Integers
from bayeslet.kernels.dwt import Pyramid, dwt, idwt
from bayeslet.kernels.extension import extend
from bayeslet.kernels.modwt import imodwt, modwt
from bayeslet.kernels.wavelets import get_wavelet
from bayeslet.models.core.observations import Observations

_DEFAULT_MODWT_LEVELS = 4


class Frame:
    """The detail coefficients of standardised data, end to end from the finest level.

    Level j is ``observed[edges[j]:edges[j + 1]]``. Scaling coefficients have a flat prior, so
    their posterior is the observed value plus a standard normal error.
    """

    def __init__(
        self, data: Observations, wavelet: str, levels: int | None, redundant: bool
    ) -> None:
        self.data, self.wavelet, self.redundant = data, get_wavelet(wavelet), redundant
        y = data.standardised.ravel()
        most = max((y.size - 1).bit_length(), 1)
        if levels is None:
            levels = max(y.size.bit_length() - 4, 1)
            levels = min(levels, _DEFAULT_MODWT_LEVELS) if redundant else levels
        elif levels > most:
            raise ValueError(f"{y.size} values allow at most {most} levels, not {levels}")
        self.levels, self.length = levels, y.size
        if not data.periodic:
            self.length += max(2 ** (levels + 1), 4 * self.wavelet.low.size)
        if not (redundant and data.periodic):
            self.length += -self.length % 2**levels

        y = extend(y, (self.length,))
        if redundant:
            details, scaling = modwt(y, self.wavelet, levels)
            details = [detail * 2 ** (j / 2) for j, detail in enumerate(details, 1)]
        else:
            bands, scaling = dwt(y, self.wavelet, levels)
            details = [band["d"] for band in bands]
        self.observed = np.concatenate(details)
        self.edges = np.cumsum([0, *(detail.size for detail in details)])
        self.scaling_size = scaling.size

    def draw_rest(self, rng: np.random.Generator) -> dict[str, Floats]:
        """Draw what a signal needs besides its detail coefficients."""
        rest = {"scaling_error": rng.standard_normal(self.scaling_size)}
        if self.redundant:
            rest["grid"] = np.array(rng.integers(2**self.levels))
        return rest

    def signal(
        self,
        coefficients: Floats,
        scaling_error: Floats | None = None,
        grid: Integers | None = None,
    ) -> Floats:
        """The standardised signal; leading axes are a batch.

        MODWT coefficients are sampled as if independent, and inverting them all would average
        their errors away. With `grid`, only those of that one shift's DWT are inverted. Over
        random grids this keeps the mean and restores a realistic spread.
        """
        batch = coefficients.shape[:-1]
        details = np.split(coefficients - self.observed, self.edges[1:-1], axis=-1)
        scaling = np.zeros((*batch, self.scaling_size)) if scaling_error is None else scaling_error
        if self.redundant:
            weights = [self._weights(level, grid) for level in range(1, self.levels + 1)]
            details = [detail * weight for detail, weight in zip(details, weights, strict=True)]
            change = imodwt(details, scaling * weights[-1], self.wavelet)
        else:
            change = idwt(Pyramid([{"d": d} for d in details], scaling), self.wavelet, [-1])
        y = self.data.standardised
        return y + change[..., : y.size].reshape(*batch, *y.shape)

    def _weights(self, level: int, grid: Integers | None) -> Floats | float:
        if grid is None:
            return 2 ** (-level / 2)
        return 2 ** (level / 2) * ((np.arange(self.length) - grid[..., None]) % 2**level == 0)
