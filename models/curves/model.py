"""The model of `fit_curves`, and its result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import Model, Posterior, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.core.outcome import Outcome
from bayeslet.models.curves.chains import pooled_chance
from bayeslet.models.curves.design import Design
from bayeslet.models.result import Labels, build_result

OWN_NAMES = {
    "curve",
    "effect",
    "contrast",
    "term",
    "design",
    "nonzero",
    "nonzero_at",
    "nonzero_term",
}


@dataclass(frozen=True)
class Curves(Model):
    """Each curve is the sum of its effects, of a deviation of its own, and of noise."""

    name = "curves"
    summary = "Many curves on one grid. Each effect of a formula is a curve. MCMC."
    citation = (
        "Morris and Carroll, Wavelet-based functional mixed models; Ma and Soriano, Efficient "
        "functional ANOVA through wavelet-domain Markov groves"
    )
    noise_by_level = True

    formula: str

    def infer(self, data: Observations, run: Run) -> Posterior:
        raise ValueError("curves need their design: use bayeslet.fit_curves")


def result_of(
    y: Floats,
    labels: Labels,
    model: Curves,
    design: Design,
    outcome: Outcome,
    states: list[Any],
    run: Run,
) -> xr.DataTree:
    """`labels` are those of `y`, and `states` say which effects and which tree each draw has."""
    coords = {name: coord for name, coord in labels.coords.items() if "curve" not in coord[0]}
    of_effects = {
        "effect": (("effect",), np.array(design.effects)),
        "contrast": (("effect",), np.array(design.contrasts)),
    }
    own = replace(labels, dims=("effect", labels.dims[1]), coords=coords | of_effects)
    attrs = {"seed": run.seed.entropy, "boundary": "none", "sigma_source": "estimated"}
    # The common builder takes the data to lie on the estimate's grid, so they go in afterwards.
    fit = build_result(outcome.estimate["mean"], own, model, outcome, run, attrs)

    ((name, effects),) = fit["observed_data"].to_dataset().items()
    curves = labels.coords.get("curve", ("curve", np.arange(len(y))))
    grid = effects.isel(effect=0, drop=True)
    fit["observed_data"] = xr.Dataset(
        {name: (("curve", *grid.dims), y)}, grid.coords
    ).assign_coords(curve=curves)
    matrix = xr.DataArray(design.matrix, {"curve": curves, **of_effects}, ("curve", "effect"))
    fit["constant_data"] = fit["constant_data"].to_dataset().assign(design=matrix)

    terms = list(dict.fromkeys(design.terms))
    present, basis = states
    by_term = [
        pooled_chance(present[..., np.equal(design.terms, term)].any(axis=2), basis)
        for term in terms
    ]
    fit["states"] = (
        fit["states"]
        .to_dataset()
        .assign(
            nonzero=("effect", [pooled_chance(own, basis) for own in np.moveaxis(present, 2, 0)]),
            nonzero_term=xr.DataArray(by_term, {"term": np.array(terms)}),
        )
    )
    return fit
