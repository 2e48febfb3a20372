"""The way from data to wavelet coefficients with unit noise, and back."""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Self

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.noise import mad
from bayeslet.kernels.transforms.basis import Basis
from bayeslet.kernels.transforms.extension import extend, extend_weight
from bayeslet.kernels.transforms.wavelets import COMPLEX, get_wavelet
from bayeslet.models.core.checks import check_choice, check_flag, check_integer, check_wavelet
from bayeslet.models.core.model import Labelled
from bayeslet.models.core.observations import Observations

_NIL = 1e-6  # a detail of a constant stretch, in units of σ
_LARGEST_CACHED = 2**17


def check_frame_options(model: Any, *, may_be_complex: bool = False) -> None:
    """Check the options that every model on a fixed wavelet basis has."""
    check_wavelet(model.wavelet, may_be_complex=may_be_complex)
    check_integer("levels", model.levels, 1, None)
    check_integer("shifts", model.shifts, 0, "all")
    check_flag("noise_by_level", model.noise_by_level)
    check_choice("transform", model.transform, "dwt", "modwt")
    if model.transform == "modwt" and model.shifts:
        raise ValueError("the MODWT already holds every shift: leave shifts at 0")


def grid_shape(data: Observations) -> tuple[int, ...]:
    """The data's shape without axes of length 1."""
    return tuple(length for length in data.standardised.shape if length > 1) or (1,)


def require_signal(what: str, data: Observations) -> None:
    if len(grid_shape(data)) > 1:
        raise ValueError(
            f"{what} is for one-dimensional signals, not shape {data.standardised.shape}: use warp "
            "or crp for images and volumes, or channel_axis for several signals"
        )


def _levels(data: Observations, asked: int | None) -> int:
    shape = grid_shape(data)
    most = max((max(shape) - 1).bit_length(), 1)
    if asked is not None:
        if asked > most:
            raise ValueError(f"{max(shape)} values allow at most {most} levels, not {asked}")
        return int(asked)
    levels = max(min(shape).bit_length() - 4, 1)
    if not data.noise.complete:
        # Scaling coefficients have a flat prior, so none may fall wholly inside a gap.
        return min(max(levels, data.noise.longest_gap().bit_length()), most)
    return levels


@lru_cache(8)
def _basis(shape: tuple[int, ...], name: str, levels: int, redundant: bool) -> Basis:
    return Basis(shape, get_wavelet(name), levels, redundant)


def make_basis(data: Observations, name: str, asked: int | None, redundant: bool) -> Basis:
    """A basis on a grid that is long enough for the boundary rule and for the levels."""
    if redundant or name.lower() == COMPLEX:
        require_signal("the MODWT" if redundant else "the complex wavelet", data)
    wavelet, levels, padded = get_wavelet(name), _levels(data, asked), []
    for length in grid_shape(data):
        if not data.periodic:
            length += max(min(2 ** (levels + 1), length // 4), 4 * wavelet.low.size)
        padded.append(length if redundant and data.periodic else length + -length % 2**levels)
    make = _basis if math.prod(padded) <= _LARGEST_CACHED else _basis.__wrapped__
    return make(tuple(padded), name, levels, redundant)


class Frame:
    """The standardised data, extended, shifted and transformed.

    `observed` holds the details, each divided by the noise sd of its level. Scaling coefficients
    have a flat prior, and are given by their `scaling_error` from the observed ones.
    """

    def __init__(
        self, data: Observations, basis: Basis, shift: tuple[int, ...] = (), by_level: bool = False
    ) -> None:
        shape = grid_shape(data)
        self.data, self.basis, self.shift = data, basis, shift or (0,) * len(shape)
        self._crop = (..., *map(slice, shape))
        self.values = self._roll(extend(data.standardised.reshape(shape), basis.shape), -1)
        self.weight: Any = None
        if not data.noise.complete:
            weight = extend_weight(data.noise.weight.reshape(shape), basis.shape)
            self.weight = self._roll(weight, -1).ravel()
            self.gaps = np.flatnonzero(self.weight < 1)
        self.observed, self.level_noise = basis.analyse(self.values)[0], np.ones(basis.levels)
        self.by_level = by_level
        self._noise: Any = 1.0
        if by_level:
            if (data.sigma_known and not data.sigma_held) or not data.noise.complete:
                raise ValueError("noise_by_level needs complete data, and no sigma")
            parts = np.split(self.observed, basis.edges[1:-1])
            if data.flat is not None:
                parts = [d[abs(d) > _NIL] if (abs(d) > _NIL).any() else d for d in parts]
            self.level_noise = np.maximum([np.hypot(mad(d.real), mad(d.imag)) for d in parts], 1e-6)
            self._noise = self.level_noise[basis.level_of()]
            self.observed = self.observed / self._noise

    @classmethod
    def of(cls, model: Any, data: Observations) -> Self:
        """The unshifted frame that a model's options ask for."""
        redundant = model.transform == "modwt"
        basis = make_basis(data, model.wavelet, model.levels, redundant)
        return cls(data, basis, by_level=model.noise_by_level)

    def _roll(self, x: Any, direction: int) -> Any:
        if not any(self.shift):
            return x
        return np.roll(x, np.multiply(direction, self.shift), range(-len(self.shift), 0))

    def change(self, coefficients: Any, scaling_error: Any = None, grid: Any = None) -> Any:
        """The signal less `values`, on the extended grid, for a batch of rows."""
        if scaling_error is None:
            scaling_error = np.zeros((len(coefficients), self.basis.scaling_size))
        details = (coefficients - self.observed) * self._noise
        return self.basis.synthesise(details, scaling_error * self.level_noise[-1], grid)

    def crop(self, extended: Any) -> Any:
        """Undo the shift and the extension on the last axes."""
        lead = extended.shape[: extended.ndim - len(self.shift)]
        return self._roll(extended, 1)[self._crop].reshape(*lead, *self.data.standardised.shape)

    def signal(self, coefficients: Any, scaling_error: Any = None, grid: Any = None) -> Floats:
        """The standardised signal of one set of coefficients, or of a batch of rows.

        MODWT coefficients are sampled as if independent, and inverting them all would average
        their errors away. With `grid`, only those of that one shift's DWT are inverted. Over
        random grids this keeps the mean and restores a realistic spread.
        """
        change = self.change(np.atleast_2d(coefficients), scaling_error, grid).real
        signal = self.data.standardised + self.crop(change)
        return signal if coefficients.ndim > 1 else signal[0]

    def on_grid(self, values: Floats) -> Labelled:
        """A value for each detail as an array by level, band (for images) and data position."""
        spread = self.crop(self.basis.spread(values))
        return (("level", "band"), spread) if spread.shape[1] > 1 else (("level",), spread[:, 0])

    def coords(self) -> dict[str, Any]:
        bands = {"band": self.basis.names} if len(self.basis.names) > 1 else {}
        return {"level": np.arange(1, self.basis.levels + 1), **bands}

    def constants(self) -> dict[str, Labelled]:
        """The noise levels that were plugged in, in the data's units."""
        by_level = {"sigma_level": (("level",), self.data.sigma * self.level_noise)}
        return {"sigma": ((), self.data.sigma), **(by_level if self.by_level else {})}


class Frames:
    """A model's frame at each of its shifts. Frames are made as needed, since they may be large."""

    def __init__(self, first: Frame, reach: Any) -> None:
        self.first, self.reach, period = first, reach, 2**first.basis.levels
        offsets = range(period) if reach == "all" else sorted(range(-reach, reach + 1), key=abs)
        self.shifts = list(itertools.product(offsets, repeat=len(first.shift)))

    def __len__(self) -> int:
        return len(self.shifts)

    def __iter__(self) -> Iterator[Frame]:
        yield (first := self.first)
        for shift in self.shifts[1:]:
            yield Frame(first.data, first.basis, shift, first.by_level)


def frames(model: Any, data: Observations) -> Frames:
    return Frames(Frame.of(model, data), model.shifts)
