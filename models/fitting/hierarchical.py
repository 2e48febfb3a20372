"""The base of the hierarchical wavelet models, which have one sampler for white noise and one for
any other."""

from abc import abstractmethod
from typing import Any

from bayeslet.models.core.frame import Frame, frames
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.sampler import Sampler
from bayeslet.models.core.seasonal import with_any_season
from bayeslet.models.core.weighted import WeightedSampler
from bayeslet.models.fitting.sampling import sample_shifts


class Hierarchical(Model):
    samples_noise = True
    sees_past_ends = True

    @abstractmethod
    def _sampler(self, frame: Frame) -> Sampler: ...

    @abstractmethod
    def _weighted(self, frame: Frame) -> WeightedSampler: ...

    def _as_seen(self, data: Observations) -> Observations:
        """The data in the form that the model's likelihood needs."""
        return data

    def _on(self, frame: Frame) -> Any:
        return self._weighted(frame) if frame.data.by_sample else self._sampler(frame)

    def _unshifted(self, data: Observations) -> Any:
        """The sampler that the PyMC model declares."""
        return self._on(Frame.of(self, self._as_seen(data)))

    @property
    def takes_season(self) -> bool:
        return self.takes_gaps

    def takes(self, kind: str, signal: bool) -> bool:
        return signal and self.takes_gaps

    def infer(self, data: Observations, run: Run) -> Posterior:
        shifted = frames(self, self._as_seen(data))
        return sample_shifts(lambda frame: with_any_season(self._on(frame)), shifted, run)
