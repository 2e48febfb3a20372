"""WARP's marginal likelihood as a term of the user's model."""

from typing import Any

from bayeslet.models.symbolic.marginal import marginal_terms
from bayeslet.models.warp import variants
from bayeslet.models.warp.declaration import WarpMarginal


@marginal_terms
def term(model: Any, shape: tuple[int, ...]) -> WarpMarginal:
    if variants.uses_smc(model):
        raise ValueError(
            f"marginal_likelihood cannot honour wavelet={model.wavelet!r}: only Haar's is exact"
        )
    return WarpMarginal(shape, variants.hyperparameters(model, shape))
