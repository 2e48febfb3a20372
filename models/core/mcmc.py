"""A released import path, for models written elsewhere: running a `Sampler`."""

from collections.abc import Callable

from bayeslet.models.core.frame import Frame, Frames
from bayeslet.models.core.model import Inference, Run
from bayeslet.models.core.sampler import Sampler
from bayeslet.models.fitting.sampling import sample_shifts


def sample(make_sampler: Callable[[Frame], Sampler], frames: Frames, run: Run) -> Inference:
    return Inference.of(sample_shifts(make_sampler, frames, run))
