"""The base of the hierarchical wavelet models, which have one sampler for white noise and one for
any other."""

from abc import abstractmethod
from typing import Any

from bayeslet.models.core.frame import Frame, frames
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.sampler import Sampler
from bayeslet.models.core.weighted import WeightedSampler, takes_any_noise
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

    def _unshifted(self, data: Observations) -> Any:
        """The sampler that the PyMC model declares."""
        make = self._weighted if data.noise.kinds else self._sampler
        return make(Frame.of(self, self._as_seen(data)))

    def takes(self, kind: str, signal: bool) -> bool:
        return takes_any_noise(self, signal)

    def infer(self, data: Observations, run: Run) -> Posterior:
        make = self._weighted if data.noise.kinds else self._sampler
        return sample_shifts(make, frames(self, self._as_seen(data)), run)
