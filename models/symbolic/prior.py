"""Adding a term to the user's model."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslet.models.core.checks import check_number
from bayeslet.models.core.observations import Observations
from bayeslet.models.symbolic.conditional.step import Declared
from bayeslet.models.symbolic.marks import fingerprints, mark
from bayeslet.models.symbolic.names import checked_dims, require_unused
from bayeslet.models.symbolic.term import SIZE, Signal, Term


def _checked_scale(scale: Any) -> Any:
    if not isinstance(scale, pt.TensorVariable):
        scale = np.asarray(scale).item() if np.ndim(scale) == 0 else scale
        check_number("scale", scale)
    elif scale.ndim:
        raise ValueError("scale must be one number; to vary it, multiply the signal by an array")
    return scale


class PriorTerms(NamedTuple):
    """`make` gives a model's term for data that are only a length and a boundary rule."""

    make: Callable[[Observations], Term]

    def add(self, blank: Observations, name: str, dims: Any, scale: Any) -> Any:
        """The term's variables go into a nested model, which prefixes them with `name`."""
        model, scale = require_unused(name, "prior"), _checked_scale(scale)
        term, shape = self.make(blank), blank.standardised.shape
        dims = checked_dims(model, dims, shape)
        with pm.Model(name) as nested:
            signal = pt.specify_shape(term.declare(), shape)
        own = list(nested.free_RVs)
        declared = Declared(model.name_for(name), term, fingerprints(model.root, own))
        for rv in own:
            mark(rv, declared)
        return pm.Deterministic(name, Signal(declared.name)(signal) * (scale / SIZE), dims=dims)


def prior_terms(make: Callable[[Any, Observations], Term]) -> Callable[[Any], PriorTerms]:
    """Decorates a function from a model and such data to its term, for the model's `_term`."""
    return lambda model: PriorTerms(partial(make, model))
