"""What an exact model must offer, and its inference at plugged-in hyperparameters."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.compiled import Floats
from bayeslet.kernels.mixture import Posterior, Reach
from bayeslet.models.core.model import Inference, Labelled, Run, normal_band
from bayeslet.models.core.observations import Observations

_TUNING_SHARE = 0.4  # of the running time, for the progress bar
UNSETTLED = "The search for the hyperparameters did not come to rest."


class Tuned(NamedTuple):
    prior: Any
    constants: dict[str, Labelled]
    coords: dict[str, Any]
    log_evidence: float | None  # of the standardised data
    settled: bool


class Engine(ABC):
    """An exact model for one shape of data. `y` is always complete and has unit noise."""

    @abstractmethod
    def bytes_needed(self, shape: tuple[int, ...], run: Run) -> float:
        """The least working memory with which the posterior can be computed."""

    @abstractmethod
    def tune(self, y: Floats, cores: int) -> Tuned:
        """Estimate the hyperparameters that were not given."""

    @abstractmethod
    def posterior(
        self,
        y: Floats,
        prior: Any,
        run: Run,
        variance: bool,
        streams: Sequence[np.random.Generator] = (),
    ) -> Posterior:
        """Exact moments of the mixture over shifts, and a draw from each of `streams`."""

    @abstractmethod
    def draw(self, y: Floats, prior: Any, rng: np.random.Generator) -> Floats:
        """One draw from the mixture."""

    def describe(self, y: Floats, tuned: Tuned, run: Run, inference: Inference) -> None:  # noqa: B027
        """Add to a full fit whatever else the model infers."""


def default_reach(shape: tuple[int, ...], shifts: Reach | None) -> Reach:
    """The papers' 121 shifts for images and 125 for volumes; up to 1,025 for signals."""
    if shifts is not None:
        return shifts
    if (ndim := sum(length > 1 for length in shape)) > 1:
        return {2: 5, 3: 2}.get(ndim, 0)
    return "all" if max(shape) <= 1024 else 512


def in_data_units(data: Observations, log_evidence: float | None) -> float | None:
    """A log density of the n − 1 contrasts of standardised data, as one of the data's own."""
    return (
        None
        if log_evidence is None
        else log_evidence - (data.standardised.size - 1) * np.log(data.sigma)
    )


def mixture_estimate(parts: Iterable[Posterior], data: Observations, run: Run) -> dict[str, Floats]:
    """The estimate of an equal-weight mixture of posteriors."""
    count, mean, squares = 0, np.zeros(()), np.zeros(())
    for count, part in enumerate(parts, 1):
        step = part.mean - mean
        mean = mean + step / count
        squares = (
            squares + step * (part.mean - mean) + (0 if part.variance is None else part.variance)
        )
    return normal_band(
        data.in_data_units(mean), data.sigma * np.sqrt(squares / count), run.probability
    )


def tune(engine: Engine, data: Observations, run: Run) -> Tuned:
    """The hyperparameters alone, for complete or incomplete data."""
    from bayeslet.models.core.imputation import stochastic_em

    if data.weight is None:
        return engine.tune(data.standardised, run.cores)
    return stochastic_em(engine, data, data.weight, run)[0]


def infer(engine: Engine, data: Observations, run: Run) -> Inference:
    size = data.standardised.size
    needed = engine.bytes_needed(data.standardised.shape, run) + 8 * size * (
        6 + run.chains * run.stored_draws(size).size
    )
    run.require(needed, f"shape {data.standardised.shape}", "Use denoise, which works on tiles")
    if data.weight is not None:
        from bayeslet.models.core import imputation

        return imputation.infer(engine, data, data.weight, run)
    y = data.standardised
    tuned = engine.tune(y, run.cores)
    run.progress(_TUNING_SHARE)
    kept = run.stored_draws(y.size).size
    rest = run.share(1 - _TUNING_SHARE)
    streams = run.generators(run.chains * kept)
    posterior = engine.posterior(y, tuned.prior, rest, not run.estimate_only, streams)
    mean = data.in_data_units(posterior.mean)
    if posterior.variance is None:
        return Inference("exact", {"mean": mean})
    inference = Inference(
        "exact",
        normal_band(mean, data.sigma * posterior.variance**0.5, run.probability),
        data.in_data_units(posterior.draws).reshape(run.chains, kept, *y.shape),
        constants=tuned.constants | {"sigma": ((), data.sigma)},
        coords=tuned.coords,
        log_marginal_likelihood=in_data_units(data, tuned.log_evidence),
        problems=[] if tuned.settled else [UNSETTLED],
    )
    engine.describe(y, tuned, run, inference)
    return inference
