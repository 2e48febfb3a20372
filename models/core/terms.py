"""How a model enters PyMC: whole, or as a term of the user's own model.

PyMC is imported only inside the methods.
"""

import warnings
from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet.models.core.checks import check_choice, check_integer
from bayeslet.models.core.observations import Observations, as_numbers
from bayeslet.models.core.repeating import season_in, with_season
from bayeslet.models.core.samples import observe_samples
from bayeslet.models.noise.request import checked_request, without_empty_trials

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_ONLY_FOR_FIT = ("shifts", "estimator", "partitions")
_NOT_FOR_TERMS = ("transform", "noise_by_level", "sampler", "particles", "transition")


def _in_use(model: Any, names: tuple[str, ...]) -> str:
    """Those of these options that the model sets, as they would be written."""
    found = []
    for option in fields(model):
        value = getattr(model, option.name)
        unshifted = option.name == "shifts" and not value
        if option.name in names and value != option.default and not unshifted:
            found.append(f"{option.name}={value!r}")
    return ", ".join(found)


def _refuse_options(model: Any, method: str) -> None:
    if used := _in_use(model, _ONLY_FOR_FIT + _NOT_FOR_TERMS):
        raise ValueError(f"{method} cannot honour {used}: that is for bayeslet.fit")


class Buildable:
    def build(
        self: Any,
        y: Any,
        *,
        sigma: Any = None,
        boundary: str = "reflect",
        noise: Any = None,
        exposure: Any = None,
        trials: Any = None,
        censored: Any = None,
        period: Any = None,
    ) -> "pm.Model":
        """The whole model for the data `y`, as a new `pymc.Model` for `pymc.sample`.

        A `period`, or each of a list, is a number of values.
        """
        import pymc as pm

        from bayeslet.models.core.labels import label_like

        values = without_empty_trials(as_numbers(y), trials)
        request = checked_request(values, noise, sigma, exposure, trials, censored)
        model, request = self.adapted(request)
        data = model.prepare(values, request, boundary)
        if season := season_in(values, period):
            model.require_season()
            data = with_season(observe_samples(values, request, boundary), season)
        built = model.declare(data)
        if pm.Model.get_context(error_if_none=False) is not None:
            warnings.warn(
                "build makes a new model, and adds nothing to the one that is open. To add a "
                "signal to that, use `prior`, or for warp and crp `marginal_likelihood`.",
                stacklevel=2,
            )
        if used := _in_use(model, _ONLY_FOR_FIT):
            warnings.warn(
                f"build cannot honour {used}, which is for bayeslet.fit: the PyMC model is the "
                "posterior of the unshifted grid.",
                stacklevel=2,
            )
        label_like(built, y, ~np.isnan(values))
        return built


class WithPrior:
    """A model whose signal can be a term of another."""

    _term: Callable[[], Any]
    """Gives the model's `symbolic.prior.PriorTerms`."""

    def prior(
        self, name: str, n: int, *, dims: Any = None, scale: Any = 1.0, boundary: str = "reflect"
    ) -> Any:
        """Add a signal with this prior to the open `pymc.Model`, with no data and no likelihood.

        `pymc.sample` gives its variables to bayeslet's step, which reads the likelihood from the
        model's graph, and the other variables to NUTS.

        Parameters
        ----------
        name
            The signal's name. Its own variables and dimensions are called ``name::...``.
        n
            The number of its values, at evenly spaced positions.
        dims
            The name of its dimension.
        scale
            Roughly how far it strays from zero, in its own units.
        boundary
            ``"periodic"`` joins the two ends of a wavelet model's signal.

        Returns
        -------
        pytensor.tensor.TensorVariable
            The signal, a Deterministic of shape (n,).
        """
        check_integer("n", n, 2)
        check_choice("boundary", boundary, "reflect", "periodic")
        _refuse_options(self, "prior")
        blank = Observations(np.zeros(n), 0.0, 1.0, boundary == "periodic", sigma_known=True)
        return self._term().add(blank, name, dims, scale)


class WithMarginalLikelihood:
    """A model whose signal can be integrated out of another."""

    _term: Callable[[], Any]
    """Gives the model's `symbolic.marginal.MarginalTerms`."""

    def marginal_likelihood(
        self, name: str, y: Any, sigma: Any, mean: Any = 0.0, *, dims: Any = None
    ) -> Any:
        """Add ``y = mean + f + noise`` to the open `pymc.Model`, with f integrated out.

        The level of f has a flat prior, so `mean` needs no intercept. NUTS samples the model, and
        `add_signal` then draws f.

        Parameters
        ----------
        name
            The name of the observed variable. The hyperparameters are called ``name::...``.
        y
            Complete data, of any shape that the model takes.
        sigma
            The noise sd: a number, or a scalar of the model.
        mean
            Numbers or a tensor of the model, which broadcast to the shape of `y`.
        dims
            The names of the data's dimensions.
        """
        _refuse_options(self, "marginal_likelihood")
        return self._term().add(name, y, sigma, mean, dims)

    def add_signal(
        self,
        trace: "xr.DataTree",
        name: str = "f",
        *,
        observed: str | None = None,
        model: "pm.Model | None" = None,
        seed: int | np.random.Generator | None = None,
    ) -> "xr.DataTree":
        """Add to the trace's posterior an exact draw of f for each of its draws, and return it.

        Parameters
        ----------
        trace
            From `pymc.sample`, of a model with a `marginal_likelihood`. It is changed in place.
        name
            What to call the signal. It excludes the `mean`.
        observed
            The name of the marginal likelihood, if the model has several.
        model
            Default: the open one.
        seed
            The same seed gives the same draws.
        """
        return self._term().add_signal(trace, name, observed, model, np.random.default_rng(seed))
