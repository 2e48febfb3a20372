"""The model of `fit_curves`, and its result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.draws.convergence import FEWEST_DRAWS, statistics
from bayeslet.models.core.model import Inference, Mixing, Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.curves.chains import Posterior
from bayeslet.models.curves.design import Design
from bayeslet.models.fitting.mixing import with_shift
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

    def infer(self, data: Observations, run: Run) -> Inference:
        raise ValueError("curves need their design: use bayeslet.fit_curves")


def _inference(posterior: Posterior, order: Any, probability: float) -> Inference:
    draws, tail = posterior.draws, (1 - probability) / 2
    f = draws.f[..., order]
    estimate = {"mean": f.mean(axis=(0, 1)), "sd": f.std(axis=(0, 1))}
    estimate["median"], estimate["lower"], estimate["upper"] = np.quantile(
        f, [0.5, tail, 1 - tail], axis=(0, 1)
    )
    mixing = None
    if f.shape[1] >= FEWEST_DRAWS:
        of_sigma: dict[str, Any] = {"sigma": ((), with_shift(statistics(draws.sigma)))}
        mixing = Mixing(with_shift(statistics(f)), of_sigma, *f.shape[:2])
    return Inference(
        "mcmc",
        estimate,
        f,
        parameters={"sigma": ((), draws.sigma)},
        constants={"sigma": ((), np.median(draws.sigma))},
        sample_stats={"lp": ((), draws.lp), "basis": ((), draws.tree)},
        states={"nonzero_at": ((), abs(np.sign(f).mean(axis=(0, 1))))},
        problems=posterior.problems,
        interrupted=posterior.interrupted,
        mixing=mixing,
    )


def result_of(
    y: Floats,
    labels: Labels,
    model: Curves,
    design: Design,
    posterior: Posterior,
    order: Any,
    run: Run,
) -> xr.DataTree:
    """`labels` are those of `y`, and `order` takes the draws' positions to the data's."""
    coords = {name: coord for name, coord in labels.coords.items() if "curve" not in coord[0]}
    of_effects = {
        "effect": (("effect",), np.array(design.effects)),
        "contrast": (("effect",), np.array(design.contrasts)),
    }
    own = replace(labels, dims=("effect", labels.dims[1]), coords=coords | of_effects)
    inference = _inference(posterior, order, run.probability)
    attrs = {"seed": run.seed.entropy, "boundary": "none", "sigma_source": "estimated"}
    # The common builder takes the data to lie on the estimate's grid, so they go in afterwards.
    fit = build_result(inference.estimate["mean"], own, model, inference, run, attrs)

    ((name, effects),) = fit["observed_data"].to_dataset().items()
    curves = labels.coords.get("curve", ("curve", np.arange(len(y))))
    grid = effects.isel(effect=0, drop=True)
    fit["observed_data"] = xr.Dataset(
        {name: (("curve", *grid.dims), y)}, grid.coords
    ).assign_coords(curve=curves)
    matrix = xr.DataArray(design.matrix, {"curve": curves, **of_effects}, ("curve", "effect"))
    fit["constant_data"] = fit["constant_data"].to_dataset().assign(design=matrix)

    present, terms = posterior.draws.present > 0, list(dict.fromkeys(design.terms))
    by_term = [present[..., np.equal(design.terms, term)].any(axis=2).mean() for term in terms]
    fit["states"] = (
        fit["states"]
        .to_dataset()
        .assign(
            nonzero=("effect", present.mean(axis=(0, 1))),
            nonzero_term=xr.DataArray(by_term, {"term": np.array(terms)}),
        )
    )
    return fit
