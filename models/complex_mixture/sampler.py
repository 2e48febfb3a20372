"""The complex mixture's kernel, under the names of the declared model's variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.noise import mad
from bayeslet.kernels.shrinkage.complex_mixture import Prior, State, advance
from bayeslet.models.core.frame import Frame
from bayeslet.models.core.model import Labelled
from bayeslet.models.core.sampler import Draw, Point, Sampler

_STATE = ("z", "theta", "v", "epsilon", "C_real", "C_slope", "C_residual")  # the fields of State
_SMALLEST_EIGENVALUE = 0.1  # of Ĉ_j, in units of σ̂²
PART_COORDS = {"part": ["real", "imaginary"], "other_part": ["real", "imaginary"]}


def hyperparameters(
    weight: Floats, real: Floats, slope: Floats, residual: Floats
) -> dict[str, Labelled]:
    """ε and C, for the result."""
    cross = real * slope
    matrix = np.array([[real, cross], [cross, cross * slope + residual]])
    return {
        "epsilon": (("level",), weight.copy()),
        "C": (("level", "part", "other_part"), matrix.T),
    }


def automatic_prior(frame: Frame, degrees: float) -> Prior:
    """The hyperparameters of the paper's section 4.1.

    With missing values the data are completed by an imaginary part of pure noise, which makes
    the noise of every coefficient white.
    """
    basis, known = frame.basis, frame.data.sigma_known
    levels, noise = np.split(frame.observed, basis.edges[1:-1]), basis.complex_noise_covariances
    variance = 1.0
    if frame.data.noise.complete and not known:
        variance = max(mad(levels[0].real) ** 2 + mad(levels[0].imag) ** 2, 0.25)
    spread = np.array([np.cov(d.real, d.imag, ddof=min(d.size - 1, 1)) for d in levels])
    spread -= variance * noise
    smallest, largest = np.linalg.eigvalsh(spread).T
    floor = np.maximum(_SMALLEST_EIGENVALUE * variance, 1e-10 * largest)
    spread += np.maximum(floor - smallest, 0)[:, None, None] * np.eye(2)
    if not frame.data.noise.complete:
        noise = np.tile(np.eye(2), (basis.levels, 1, 1))
    return Prior(noise, (degrees - 3) * spread, degrees, 0.0 if known else 2.0, variance)


@dataclass(frozen=True)
class ComplexSampler(Sampler):
    prior: Prior

    def initial(self, rng: np.random.Generator) -> Point:
        basis, scale = self.frame.basis, self.prior.wishart_scale / self.prior.wishart_degrees
        size = np.exp(rng.standard_normal(basis.levels))
        state = (
            rng.integers(2, size=basis.size),
            rng.standard_normal((basis.size, 2)),
            rng.gamma(1.5, 8, basis.size),
            rng.uniform(0.02, 0.98, basis.levels),
            size * scale[:, 0, 0],
            np.zeros(basis.levels),
            size * scale[:, 1, 1],
        )
        noise = {"noise_variance": np.exp(rng.normal(0, 0.5))} if self.prior.noise_shape else {}
        return dict(zip(_STATE, state, strict=True)) | noise

    def update(self, point: Point, observed: Any, sweeps: int, rng: np.random.Generator) -> Draw:
        variance = np.full(1, point.get("noise_variance", 1.0))
        state = State._make([*(point[name] for name in _STATE), variance])
        pairs, edges = observed.view(float).reshape(-1, 2), self.frame.basis.edges
        log_likelihood, inclusion, expected = advance(pairs, edges, state, self.prior, sweeps, rng)
        if self.prior.noise_shape:
            point["noise_variance"] = variance[0]
        coefficients = state.included * state.slab.view(complex)[:, 0]
        return Draw(
            log_likelihood, coefficients, expected.view(complex)[:, 0], {"inclusion": inclusion}
        )

    def record(self, point: Point) -> dict[str, Labelled]:
        return hyperparameters(*(point[name] for name in _STATE[3:]))

    def coords(self) -> dict[str, Any]:
        return PART_COORDS
