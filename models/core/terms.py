"""How a model enters PyMC: whole, or as a term of the user's own model."""

from typing import TYPE_CHECKING, Any

from bayeslet.models.core.observations import as_numbers
from bayeslet.models.noise.request import checked_request

if TYPE_CHECKING:
    import pymc as pm


class Buildable:
    def build(
        self: Any,
        y: Any,
        *,
        sigma: Any = None,
        boundary: str = "reflect",
        noise: Any = None,
        exposure: Any = None,
    ) -> "pm.Model":
        """The model for the data `y`, as an ordinary `pymc.Model` for `pymc.sample`."""
        values = as_numbers(y)
        model, request = self.adapted(checked_request(values, noise, sigma, exposure))
        return model.declare(model.prepare(values, request, boundary))


class WithPrior:
    """A model whose signal can be a term of another."""


class WithMarginalLikelihood:
    """A model whose signal can be integrated out of another."""
