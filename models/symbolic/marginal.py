"""An exact model in PyMC: its signal is integrated out, and drawn afterwards."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.gradient import disconnected_type
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.traversal import ancestors

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.checks import check_number
from bayeslet.models.core.observations import Observations, as_numbers, axis_names
from bayeslet.models.symbolic.marks import mark, note_on
from bayeslet.models.symbolic.names import checked_dims, require_unused
from bayeslet.models.symbolic.noise import data_coords, declare_uncounted
from bayeslet.models.symbolic.op import CallsKernels


@dataclass(frozen=True, eq=False)
class Marginal(ABC):
    """An exact model on the unshifted grid of one shape. Hyperparameters are (kind, level)."""

    shape: tuple[int, ...]

    @abstractmethod
    def hyperparameters(self) -> Any:
        """Add those that are not given to the current model, and return all as a matrix."""

    @abstractmethod
    def log_density(self, standardised: Any, by_level: Any) -> Any:
        """Of the n − 1 contrasts of data with unit noise; differentiable in both arguments.

        Data that are an array and no tensor are spared the cost of their gradient.
        """

    @abstractmethod
    def draw(self, standardised: Floats, by_level: Floats, rng: np.random.Generator) -> Floats:
        """An exact draw of the signal, given data with unit noise and the hyperparameters."""

    def declare_evidence(self, data: Observations) -> Any:
        """Add the hyperparameters and the Potential to the current model, and return the former."""
        by_level = self.hyperparameters()
        log_unit = (data.standardised.size - 1) * np.log(data.sigma)
        log_density = self.log_density(data.standardised, by_level) - log_unit
        pm.Potential("log_marginal_likelihood", log_density)
        return by_level

    def declare(self, data: Observations) -> pm.Model:
        """The whole model. Its Potential holds the likelihood, though `y` is observed too."""
        with pm.Model(model=None) as model:
            signal = SignalDraw(self, data.standardised)(self.declare_evidence(data))
            model.add_coords(data_coords(data))
            f = pm.Deterministic("f", data.in_data_units(signal), dims=axis_names(signal.ndim))
            # PyTensor cancels a difference, though not a negation, and so spares NUTS the draw.
            pm.Potential("y_counted_once", 0 - declare_uncounted(data, f, data.sigma))
        return model

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


class SignalDraw(CallsKernels):
    """An exact draw of the signal, seeded by the hyperparameters.

    So it can be a Deterministic, which a trace holds and NUTS never sees.
    """

    def __init__(self, marginal: Marginal, standardised: Floats) -> None:
        self.marginal, self.standardised = marginal, standardised

    def make_node(self, hyperparameters: Any) -> Apply:
        signal = pt.tensor(dtype="float64", shape=self.marginal.shape)
        return Apply(self, [pt.as_tensor_variable(hyperparameters)], [signal])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        hyperparameters = np.array(inputs[0], float, order="C")
        # A trace's values are off by rounding from the sampler's, and must give the same draw.
        seed = hashlib.sha256(np.log(abs(hyperparameters) + 1e-300).astype(np.float32).tobytes())
        rng = np.random.default_rng(int.from_bytes(seed.digest()))
        drawn = self.marginal.draw(self.standardised, hyperparameters, rng)
        outputs[0][0] = np.ascontiguousarray(drawn)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [disconnected_type()]


def _checked_sigma(sigma: Any) -> Any:
    if np.ndim(sigma):
        raise ValueError(
            "marginal_likelihood takes one sigma for all values. For an sd that varies, write the "
            "likelihood yourself, with the signal from a model's `prior`."
        )
    if not isinstance(sigma, Variable):
        check_number("sigma", np.asarray(sigma).item())
    return pt.as_tensor_variable(sigma).astype("float64")


def _checked_mean(mean: Any, shape: tuple[int, ...]) -> Any:
    if not isinstance(mean, Variable):
        mean = np.asarray(mean, float)
        if not np.isfinite(mean).all():
            raise ValueError("mean must be finite")
    mean = pt.as_tensor_variable(mean).astype("float64")
    lengths = zip(mean.type.shape[::-1], shape[::-1], strict=False)
    if mean.ndim > len(shape) or any(ours not in (None, 1, theirs) for ours, theirs in lengths):
        raise ValueError(f"mean has shape {mean.type.shape}, and the data {shape}")
    return pt.broadcast_to(mean, shape)


def _no_draws(*parameters: Any, rng: Any = None, size: Any = None) -> None:
    raise ValueError(
        "a marginal likelihood cannot simulate data, because its signal is integrated out. After "
        "sampling, add_signal draws the signal."
    )


def _chosen(model: pm.Model, name: str | None) -> tuple[Any, Marginal]:
    found = {rv.name: (rv, note) for rv in model.observed_RVs if (note := note_on(rv, Marginal))}
    if not found:
        raise ValueError("add_signal needs a model with a marginal_likelihood")
    if name is None and len(found) == 1:
        return next(iter(found.values()))
    if name not in found:
        raise ValueError(f"observed must name a marginal likelihood: {', '.join(found)}")
    return found[name]


class MarginalTerms(NamedTuple):
    """`make` gives a model's marginal likelihood for data of a shape."""

    make: Callable[[tuple[int, ...]], Marginal]

    def add(self, name: str, y: Any, sigma: Any, mean: Any, dims: Any) -> Any:
        model = require_unused(name, "marginal_likelihood")
        values = as_numbers(y.eval(mode="FAST_COMPILE") if isinstance(y, Variable) else y)
        if np.isnan(values).any():
            raise ValueError(
                "marginal_likelihood needs complete data. With gaps, write the likelihood of the "
                "other values yourself, with the signal from a model's `prior`."
            )
        if values.size < 2:
            raise ValueError("marginal_likelihood needs at least 2 values")
        marginal = self.make(values.shape)
        sigma, mean = _checked_sigma(sigma), _checked_mean(mean, values.shape)
        dims = checked_dims(model, dims, values.shape)
        with pm.Model(name):
            hyperparameters = marginal.hyperparameters()

        def logp(value: Any, mean: Any, sigma: Any, hyperparameters: Any) -> Any:
            rest = value - mean
            contrasts = marginal.log_density((rest - rest.mean()) / sigma, hyperparameters)
            return pt.switch(sigma > 0, contrasts - (rest.size - 1) * pt.log(sigma), -np.inf)

        axes = ",".join(f"n{axis}" for axis in range(values.ndim))
        observed = pm.CustomDist(
            name,
            mean,
            sigma,
            hyperparameters,
            logp=logp,
            random=_no_draws,
            signature=f"({axes}),(),(kind,level)->({axes})",
            observed=y if isinstance(y, Variable) else values,
            dims=dims,
        )
        mark(observed, marginal)
        return observed

    def add_signal(
        self,
        trace: Any,
        name: str,
        observed: str | None,
        model: pm.Model | None,
        rng: np.random.Generator,
    ) -> xr.DataTree:
        model = pm.modelcontext(model)
        rv, marginal = _chosen(model, observed)
        if "posterior" not in getattr(trace, "children", ()):
            raise ValueError(f"expected a trace from pm.sample, not this {type(trace).__name__}")
        posterior = trace["posterior"].to_dataset()
        if name in posterior.variables or name in model.named_vars:
            raise ValueError(f"there is a variable named {name!r} already: pass another name")
        parameters = list(rv.owner.op.dist_params(rv.owner))
        used = set(ancestors(parameters, blockers=model.free_RVs))
        inputs = [free for free in model.free_RVs if free in used]
        if missing := [free.name for free in inputs if free.name not in posterior]:
            raise ValueError(f"the trace lacks {', '.join(missing)}: sample without var_names")

        function = pm.compile(inputs, parameters, mode="FAST_COMPILE", allow_input_downcast=True)
        sampled = [posterior[free.name].transpose("chain", "draw", ...).values for free in inputs]
        y = model.rvs_to_values[rv].eval(mode="FAST_COMPILE")
        draws = np.empty((posterior.sizes["chain"], posterior.sizes["draw"], *y.shape))
        for index in np.ndindex(draws.shape[:2]):
            mean, sigma, hyperparameters = function(*(values[index] for values in sampled))
            centre = (y - mean).mean()
            signal = marginal.draw((y - mean - centre) / sigma, hyperparameters, rng)
            draws[index] = centre + sigma * signal

        dims = model.named_vars_to_dims.get(rv.name) or [f"{name}_dim_{k}" for k in range(y.ndim)]
        coords = {
            dim: list(model.coords.get(dim) or range(length))
            for dim, length in zip(dims, y.shape, strict=True)
            if dim not in posterior.coords
        }
        posterior = posterior.assign_coords(coords).assign(
            {name: (("chain", "draw", *dims), draws)}
        )
        trace["posterior"] = xr.DataTree(posterior)
        return trace


def marginal_terms(
    make: Callable[[Any, tuple[int, ...]], Marginal],
) -> Callable[[Any], MarginalTerms]:
    """Decorates a function from a model and a shape to its marginal, for the model's `_term`."""
    return lambda model: MarginalTerms(partial(make, model))
