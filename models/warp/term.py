"""WARP's marginal likelihood as a term of the user's model."""

from functools import partial
from typing import Any

from bayeslet.models.symbolic.marginal import MarginalTerms
from bayeslet.models.warp import variants
from bayeslet.models.warp.declaration import WarpMarginal


def _make(model: Any, shape: tuple[int, ...]) -> WarpMarginal:
    if variants.uses_smc(model):
        raise ValueError(
            f"marginal_likelihood cannot honour wavelet={model.wavelet!r}: only Haar's is exact"
        )
    return WarpMarginal(shape, variants.hyperparameters(model, shape))


def term(model: Any) -> MarginalTerms:
    return MarginalTerms(partial(_make, model))
