"""Helpers for looking at a declared PyMC model from a sampler's side."""

import numpy as np
from scipy.special import logit

from bayeslet.models.core.frame import Frame
from bayeslet.models.core.observations import observe


def sampler_of(options, y, sigma=None, boundary="periodic"):
    return options._sampler(Frame.of(options, observe(y, sigma, boundary)))


def values(model, point):
    """A sampler's point on the scale of the model's value variables."""
    forward = {None: np.asarray, "log": np.log, "logodds": logit}
    return {
        model.rvs_to_values[rv].name: np.asarray(
            forward[getattr(model.rvs_to_transforms[rv], "name", None)](point[rv.name])
        )
        for rv in model.free_RVs
    }
