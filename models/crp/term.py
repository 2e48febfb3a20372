"""The CRP model's marginal likelihood as a term of the user's model."""

import math
from typing import Any

from bayeslet.models.core.checks import by_level
from bayeslet.models.crp.declaration import CrpMarginal
from bayeslet.models.symbolic.marginal import marginal_terms


@marginal_terms
def term(model: Any, shape: tuple[int, ...]) -> CrpMarginal:
    if sum(length > 1 for length in shape) > 3:
        raise ValueError(f"crp takes at most three dimensions, not shape {shape}: use warp")
    if math.prod(shape).bit_count() > 1:
        raise ValueError(
            f"crp's marginal likelihood needs sides that are powers of two, not shape {shape}: on "
            "other grids it counts some values twice, which would bias sigma and mean. Use warp."
        )
    depth = (max(shape) - 1).bit_length()
    m = None if model.m is None else by_level("m", model.m, depth)
    tau = None if model.tau is None else by_level("tau", model.tau, depth)
    return CrpMarginal(shape, m, tau, model.configurations == "connected", False)
